"""Takes uplinks from an MQTT topic, and sends downlinks back through the same broker.

A message is acknowledged once its packet is on the disk. Until then, and while the server is away,
the broker keeps it.
"""

import asyncio
import hashlib
import re
import socket
import threading
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Any

from decoder_server.service import limits
from decoder_server.service.broker import Broker
from decoder_server.service.downlinks.ways import NETWORK, NONE, TOPIC, WayBack
from decoder_server.service.links.gateway import Gateway, NotKept, Taken
from decoder_server.service.links.sessions import Denied
from decoder_server.uplinks.table import event_in, service_of
from decoder_server.uplinks.uplink import (
    LARGEST_MESSAGE,
    BadUplink,
    Downlink,
    Oversized,
    Uplink,
    device_name,
)
from encoder_node.link.address import Address
from encoder_node.link.mqtt import AT_LEAST_ONCE, DOWN, Login

RETRY_SECONDS = 1
_JSON = re.compile(rb'\s*\{\s*["}][\t\r\n -~]{8}|\s*\{[\t\r\n -~]*$')
Addresser = Callable[[bytes], Downlink | None]
UNNAMED = "device"  # for a topic with no letter that a node's name may have


class Subscriber:
    def __init__(self, address: Address, login: Login, gateway: Gateway) -> None:
        self.address = address
        self.gateway = gateway
        folder = gateway.intake.folder.root.resolve()
        place = f"{socket.gethostname()} {folder} {address} {address.f_port}"
        session = f"motecam{hashlib.sha256(place.encode()).hexdigest()[:16]}"
        self._broker = Broker(address, login, gateway.status, session)
        self._room = threading.Semaphore(limits.UNHANDLED_UPLINKS)
        self._messages: asyncio.Queue[Any] = asyncio.Queue()
        client = self._broker.client
        self._broker.on_connect = lambda: client.subscribe(address.topic, AT_LEAST_ONCE)
        client.on_subscribe, client.on_message = self._subscribed, self._received

    async def start(self, stack: AsyncExitStack) -> None:
        stack.push_async_callback(self._broker.stop)
        stack.callback(self._room.release, 1 << 20)
        await self._broker.start()

    async def run(self) -> None:
        while True:
            messages = [await self._messages.get()]
            messages += [self._messages.get_nowait() for _ in range(self._messages.qsize())]
            for taken in [await self._take(message) for message in messages]:
                while taken and not await self.gateway.is_safe(taken):
                    await asyncio.sleep(RETRY_SECONDS)
            for message in messages:
                self._broker.client.ack(message.mid, message.qos)
                self._room.release()

    def _subscribed(self, _client: Any, _data: Any, _number: int, reasons: Any, _more: Any) -> None:
        if reasons[0].is_failure:
            self._broker.fail("the broker does not let this user read that topic")
        else:
            self._broker.note_ready()

    def _received(self, _client: Any, _data: Any, message: Any) -> None:
        self._room.acquire()
        self._broker.hand_over(self._messages.put_nowait, message)

    async def _take(self, message: Any) -> Taken | None:
        topic = message.topic
        try:
            uplink, addresser = self._read(topic, message.payload)
            uplink = self.gateway.wanted(uplink, self.address.f_port)
            return await self._take_uplink(uplink, addresser) if uplink else None
        except (BadUplink, Denied) as refusal:
            self.gateway.count(refusal, f"on {topic[:200]}")
            return None

    def _read(self, topic: str, payload: bytes) -> tuple[Uplink | None, Addresser]:
        """A downlink's topic follows from the uplink's, and never from what a message says."""
        if len(payload) > LARGEST_MESSAGE:
            raise Oversized(f"it has {len(payload)} bytes; the limit is {LARGEST_MESSAGE}")
        if topic.endswith(DOWN):
            return None, lambda _: None
        if not _JSON.match(payload):
            return self._bare_uplink(topic, payload), lambda m: Downlink(topic + DOWN, m)
        service = service_of(event := event_in(payload))
        uplink, downlink = service.read(event), service.downlink
        f_port = max((uplink and uplink.f_port) or 1, 1)
        return uplink, lambda message: downlink and downlink(topic, f_port, message)

    def _bare_uplink(self, topic: str, payload: bytes) -> Uplink:
        """Named by what the wildcards matched, or else the last level, but for a last "up"."""
        levels, wanted = topic.removesuffix("/up").split("/"), self.address.topic.split("/")
        own = [level for level, mask in zip(levels, wanted, strict=False) if mask == "+"]
        own += levels[len(wanted) - 1 :] * (wanted[-1] == "#")
        own = own or levels[-1:]
        name = device_name("-".join(own)) or UNNAMED
        return Uplink(name, payload, identity=("topic", "/".join(own)))

    async def _take_uplink(self, uplink: Uplink, addresser: Addresser) -> Taken:
        client = self._broker.client

        def send(message: bytes) -> None:
            if not (client.is_connected() and (downlink := addresser(message))):
                raise ConnectionError
            client.publish(*downlink)

        way = NONE if not addresser(b"") else NETWORK if uplink.reception else TOPIC
        while True:
            try:
                taken = self.gateway.take("mqtt", uplink, WayBack(way, send))
                break
            except NotKept:
                await asyncio.sleep(RETRY_SECONDS)
        if taken.question:
            await taken.session.answer(taken.question)
        return taken
