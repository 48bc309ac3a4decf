"""A node's end of MQTT: bare packets to a topic, and the server's words from below it."""

import select
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from encoder_node.errors import MotecamError
from encoder_node.link.channels import DENIAL_SECONDS, TIMEOUT_SECONDS, UDP_KBPS, SharedChannel
from encoder_node.link.mqtt import AT_LEAST_ONCE, DOWN, KEEP_ALIVE_SECONDS, new_client
from encoder_node.link.route import Route

BUSY_BROKER = "Server unavailable"


class MqttChannel(SharedChannel):
    """A packet counts as written once the broker has it."""

    linger_seconds = 4 * DENIAL_SECONDS
    is_framed = False

    def __init__(self, route: Route) -> None:
        super().__init__(route, UDP_KBPS)
        address, said = route.address, list[Any]()
        self._unread: deque[bytes] = deque()
        self._client = client = new_client(address, route.login)
        client.on_connect = lambda _client, _data, _flags, reason, _properties: said.append(reason)
        client.on_subscribe = lambda *_: said.append(None)
        client.on_message = lambda _client, _data, message: self._unread.append(message.payload)
        client.connect(address.host, address.port, KEEP_ALIVE_SECONDS)
        self._run_until(lambda: bool(said))
        if said[0].is_failure:
            cause = f"the broker refused this node: {said[0]}"
            raise (
                ConnectionError(cause)
                if said[0] == BUSY_BROKER
                else MotecamError(f"{address}: {cause}; see --mqtt-login")
            )
        client.subscribe(address.topic + DOWN, AT_LEAST_ONCE)
        self._run_until(lambda: len(said) > 1)

    def rest(self, seconds: float) -> None:
        """The broker hangs up on a client that is silent for long."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            select.select([self], [], [], min(left, KEEP_ALIVE_SECONDS / 4))
            self._turn(0)

    def write(self, data: bytes) -> None:
        sent = self._client.publish(self.route.address.topic, data, AT_LEAST_ONCE)
        self._run_until(lambda: sent.rc == 0 and sent.is_published())

    def fileno(self) -> int:
        if (connection := self._client.socket()) is None:
            raise ConnectionError("the broker closed the connection")
        return connection.fileno()

    def read_now(self) -> bytes:
        self._turn(0)
        return self._unread.popleft() if self._unread else b""

    def close(self) -> None:
        self._client.disconnect()

    def _run_until(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not is_done():
            if time.monotonic() > deadline:
                raise TimeoutError("the broker does not answer")
            try:
                self._turn(1)
            except ConnectionError:
                if not is_done():
                    raise

    def _turn(self, seconds: float) -> None:
        if self._client.loop(seconds) != 0:
            raise ConnectionError("the broker closed the connection")
