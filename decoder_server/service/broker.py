"""A connection to an MQTT broker that mends itself. paho's thread hands all to the event loop."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from decoder_server.service.status import Status
from encoder_node.errors import explain
from encoder_node.link.address import Address
from encoder_node.link.mqtt import KEEP_ALIVE_SECONDS, Login, new_client


class Broker:
    def __init__(self, address: Address, login: Login, status: Status, session: str = "") -> None:
        self.address = address
        self.status = status
        self.client = client = new_client(address, login, session)
        self.on_connect: Callable[[], object] = self.note_ready  # on paho's thread
        self._loop = asyncio.get_running_loop()
        self._tried = asyncio.Event()
        self._refusal: str | None = None
        client.on_connect = self._connected
        client.on_connect_fail = lambda *_: self.fail(_latest_error())
        client.on_disconnect = lambda *_: self.fail(self._refusal or "the connection was lost")

    async def start(self) -> None:
        """Returns after the first try, however that went."""
        self.client.connect_async(self.address.host, self.address.port, KEEP_ALIVE_SECONDS)
        self.client.loop_start()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._tried.wait(), 10)

    async def stop(self) -> None:
        self.client.on_disconnect = self.client.on_connect_fail = self.client.on_message = None
        self.client.disconnect()
        await asyncio.to_thread(self.client.loop_stop)

    def hand_over(self, function: Callable[..., object], *arguments: object) -> None:
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(function, *arguments)

    def note_ready(self) -> None:
        self.hand_over(self.status.recovered, str(self.address))
        self.hand_over(self._tried.set)

    def fail(self, cause: str) -> None:
        self.hand_over(
            self.status.trouble, str(self.address), f"{self.address}: {cause}; will keep trying"
        )
        self.hand_over(self._tried.set)

    def _connected(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        self._refusal = (
            f"the broker says {str(reason)!r} (see --mqtt-login)" if reason.is_failure else None
        )
        self.fail(self._refusal) if self._refusal else self.on_connect()


def _latest_error() -> str:
    """paho calls back from inside its `except`."""
    error = sys.exception()
    return explain(error) if isinstance(error, Exception) else "cannot connect"
