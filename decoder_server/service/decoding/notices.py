"""Tells other programs of each finished picture, by HTTP or MQTT.

A notice is an empty file until its address has taken the record, so it outlasts a restart.
"""

import asyncio
import hashlib
import json
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp

from decoder_server.service import limits
from decoder_server.service.broker import Broker
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder, Record
from decoder_server.service.store.survey import is_known
from encoder_node.errors import MotecamError, explain
from encoder_node.files.writing import write_output
from encoder_node.link.address import MQTT_PORTS, parse_address
from encoder_node.link.mqtt import AT_LEAST_ONCE, Login, check_plain_topic
from encoder_node.link.tls import client_context

FOLDER = ".notices"
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 60  # seconds
TIMEOUT_SECONDS = 20
SILENCE_SECONDS = 3600  # after which a picture whose last packet has not come counts as finished
HOPELESS = 400, 413, 415, 422  # the statuses that are about this record, and not about the address
Restore = Callable[[str, str], Awaitable[object]]  # a PNG that --keep-pictures has deleted
Send = Callable[[bytes], Awaitable[None]]


class Rejected(Exception):
    pass


def check_url(url: str) -> str:
    """Gives it without what may be secret."""
    if url.partition(":")[0] in MQTT_PORTS:
        check_plain_topic(address := parse_address(url))
        return str(address)
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
    raise MotecamError(
        "--notify takes http://HOST/PATH or mqtt://HOST:PORT/TOPIC, or their secure forms"
    )


def _is_recent(moment: float) -> bool:
    """One far in the future is of a wrong clock, and must not hold a notice for years."""
    return abs(time.time() - moment) < SILENCE_SECONDS


class Notices:
    def __init__(self, folder: Folder, status: Status, urls: list[str]) -> None:
        self.queues = [_Recipient(folder, status, url) for url in dict.fromkeys(urls)]
        status.notices.set_function(lambda: sum(len(q.ready) + len(q.held) for q in self.queues))

    def promise(self, node: str, name: str) -> None:
        """Before the record is written; so after a crash, either both are there or it is redone."""
        for queue in self.queues:
            write_output(queue.file_of((node, name)), b"", durable=True)

    def offer(self, node: str, name: str) -> None:
        for queue in self.queues:
            queue.offer((node, name))


class _Recipient:
    def __init__(self, folder: Folder, status: Status, url: str) -> None:
        self.folder = folder
        self.status = status
        self.url = url
        self.label = check_url(url)
        self.place = folder.root / FOLDER / hashlib.sha256(url.encode()).hexdigest()[:16]
        found = (file.name.partition("~") for file in self.place.glob("[!.]*~*"))
        self.ready = OrderedDict.fromkeys(sorted(((n, p) for n, _, p in found), key=lambda i: i[1]))
        self.held: dict[tuple[str, str], float] = {}  # unfinished ones, and since when
        self._woken = asyncio.Event()

    def file_of(self, item: tuple[str, str]) -> Path:
        return self.place / "~".join(item)

    def offer(self, item: tuple[str, str]) -> None:
        self.held.pop(item, None)
        self.ready[item] = None
        if len(self.ready) > limits.UNSENT_NOTICES:
            self.file_of(self.ready.popitem(last=False)[0]).unlink(missing_ok=True)
            self.status.note("notice dropped", f"{self.label} is too far behind; dropped a notice")
        self._woken.set()

    async def run(self, login: Login, restore: Restore) -> None:
        async with AsyncExitStack() as stack:
            opener = self._mqtt if urlsplit(self.url).scheme in MQTT_PORTS else self._http
            send, pause = await opener(login, stack), FIRST_PAUSE
            while True:
                item = await self._next()
                try:
                    with self.folder.holding(*item):
                        await self._deliver(item, send, restore)
                    pause = FIRST_PAUSE
                except (OSError, aiohttp.ClientError) as error:
                    cause = (
                        type(error).__name__
                        if isinstance(error, aiohttp.ClientError)
                        else explain(error)
                    )
                    self.status.note("notify", f"{self.label}: {cause}; will keep trying")
                    self.ready[item] = None
                    self.ready.move_to_end(item, last=False)
                    await asyncio.sleep(pause)
                    pause = min(2 * pause, LONGEST_PAUSE)

    async def _next(self) -> tuple[str, str]:
        while not self.ready:
            self._woken.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._woken.wait(), LONGEST_PAUSE)
            for item in [item for item, since in self.held.items() if not _is_recent(since)]:
                self.offer(item)
        return self.ready.popitem(last=False)[0]

    async def _deliver(self, item: tuple[str, str], send: Send, restore: Restore) -> None:
        file, record = self.file_of(item), self.folder.record(*item)
        if not file.exists() or (record is None and self.folder.stream(*item)):
            return  # it is being decoded again, and will be offered again
        promised = file.stat()
        if record and record.get("packets_sent", 0) is None and _is_recent(promised.st_mtime):
            self.held[item] = promised.st_mtime
            return
        try:
            if record:
                if not self.folder.path(*item, ".png").exists() and is_known(self.folder, item[0]):
                    await restore(*item)
                await send(json.dumps(self._notice_of(item, record)).encode())
            else:
                what = f"{'/'.join(item)} was deleted before {self.label} was told of it"
                self.status.note("notice dropped", what)
        except Rejected as error:
            self.status.note("notice dropped", f"{self.label} rejected {'/'.join(item)}: {error}")
        if file.stat().st_ino == promised.st_ino and item not in self.ready:
            file.unlink()

    def _notice_of(self, item: tuple[str, str], record: Record) -> Record:
        if "error" in record:
            return {"node": item[0]} | record
        file = self.folder.path(*item, ".png").resolve()
        places = {"file": str(file)} if file.exists() else {}  # as on a full disk
        return {"node": item[0]} | record | places | {"url": "/pictures/{}/{}.png".format(*item)}

    async def _http(self, login: Login, stack: AsyncExitStack) -> Send:
        timeout = aiohttp.ClientTimeout(TIMEOUT_SECONDS)
        session = await stack.enter_async_context(aiohttp.ClientSession(timeout=timeout))
        context, kind = client_context(login.authority), {"Content-Type": "application/json"}

        async def send(text: bytes) -> None:
            options = {"data": text, "headers": kind, "ssl": context, "allow_redirects": False}
            async with session.post(self.url, **options) as answer:  # type: ignore[arg-type]
                if answer.status // 100 != 2:
                    fault = Rejected if answer.status in HOPELESS else ConnectionError
                    raise fault(f"it answers {answer.status}")

        return send

    async def _mqtt(self, login: Login, stack: AsyncExitStack) -> Send:
        broker = Broker(parse_address(self.url), login, self.status)
        taken: asyncio.Queue[int] = asyncio.Queue()
        broker.client.on_publish = lambda _c, _d, number, *_: broker.hand_over(
            taken.put_nowait, number
        )
        stack.push_async_callback(broker.stop)
        await broker.start()

        async def send(text: bytes) -> None:
            """paho itself sends it again after each new connection."""
            number = broker.client.publish(broker.address.topic, text, AT_LEAST_ONCE).mid
            while await taken.get() != number:
                pass

        return send
