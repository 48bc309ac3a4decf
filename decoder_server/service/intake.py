"""From the packets of many nodes to pictures that are safe on disk."""

import asyncio
import math
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

from decoder_server.service import limits
from decoder_server.service.folder import Folder, key_of, new_name
from decoder_server.service.nodes import Node, Remembered, Unfinished
from decoder_server.service.status import Status
from decoder_server.stream.assembly import picture_in
from decoder_server.stream.description import frame_of, parse_description
from decoder_server.stream.received import Received
from encoder_node.errors import MotecamError
from encoder_node.link.messages import Kind
from encoder_node.wire import Packet, frame, parse_packet

PARITY_SECONDS = 1  # a whole picture waits this long for parity that it no longer needs
RETRY_SECONDS = 1
TICK_SECONDS = 0.2


class SizeLimit(NamedTuple):
    pixels: int
    as_sent: bool  # it holds for the size that was coded, and not the original's


class Intake:
    def __init__(
        self,
        folder: Folder,
        status: Status,
        timeout: float,
        size_limit: SizeLimit,
        decode: Callable[[Node, str], None],
    ) -> None:
        self.folder = folder
        self.status = status
        self.timeout = timeout
        self.size_limit = size_limit
        self.decode = decode
        self.nodes: dict[str, Node] = {}
        self._strangers: OrderedDict[str, Node] = OrderedDict()
        self._memory = 0

    def resume(self) -> None:
        """Take up what an earlier run left: pictures half received, and those not decoded."""
        for name in self.folder.nodes():
            self.folder.tidy(name)
            stored, partial = (self.folder.names(name, suffix) for suffix in (".mote", ".part"))
            if not stored and not partial:
                continue
            node = self.nodes[name] = Node(
                name, pictures=len(stored), last_name=max(stored + partial)
            )
            for picture in stored[-limits.REMEMBERED_PICTURES :]:
                node.remember(key_of(picture), Remembered(picture))
            decoded = set(self.folder.names(name, ".json"))
            node.latest = self.folder.record(name, max(decoded)) if decoded else None
            for picture in stored:
                if picture not in decoded:
                    self.decode(node, picture)
            for picture in partial:
                self._reopen(node, picture)

    def receive(
        self, name: str, link: str, raw: bytes, reply: Callable[[bytes], None] | None
    ) -> None:
        packet = parse_packet(raw)
        if packet is None:
            return
        node = self.nodes.get(name) or self._stranger(name)
        node.link, node.last_heard = link, time.time()
        if self._memory > limits.UNFINISHED_BYTES:
            self.status.note("memory", "too many unfinished pictures; dropping packets")
            node.overflowed = True
            return
        known = node.remembered.get(packet.key)
        if known and packet.key not in node.open and time.monotonic() < known.late_until:
            if known.refusal:
                return
            self._reopen(node, known.name)
        entry = node.open.get(packet.key)
        if entry and entry.picture.contradicts(packet):
            self.finish(node, entry)
        picture, added = node.assembler.add_packet(packet)
        if picture and added:
            node.reply = reply
            self._extend(node, picture, added)

    async def confirm(self, name: str, key: int) -> tuple[Kind, str]:
        """A sender on a reliable link has sent all of this picture. Is it on the disk?"""
        node = self.nodes.get(name) or self._stranger(name)
        entries = [entry for entry in node.unfinished.values() if entry.picture.key == key]
        if node.overflowed or not (entries or key in node.remembered):
            node.overflowed = False
            return Kind.LATER, "the server has no room for the picture"
        await asyncio.gather(*(asyncio.shield(self.finish(node, entry)) for entry in entries))
        if any(entry.name in node.unfinished for entry in entries):
            return Kind.LATER, "the server cannot write to its disk"
        refusal = node.remembered[key].refusal if key in node.remembered else None
        return (Kind.NEVER, refusal) if refusal else (Kind.STORED, "")

    async def run(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            now = time.monotonic()
            for node in self.nodes.values():
                for entry in list(node.unfinished.values()):
                    if entry.deadline <= now:
                        self.finish(node, entry)

    def finish(self, node: Node, entry: Unfinished) -> asyncio.Task[None]:
        if entry.picture.description and frame_of(entry.picture.description):
            # A clip does not wait for the rest of its earlier frames.
            for earlier in [other for other in node.open.values() if other.name < entry.name]:
                self._store_soon(node, earlier)
        return self._store_soon(node, entry)

    def _store_soon(self, node: Node, entry: Unfinished) -> asyncio.Task[None]:
        self._close(node, entry)
        entry.storing = entry.storing or asyncio.create_task(self._store(node, entry))
        return entry.storing

    def _stranger(self, name: str) -> Node:
        if name not in self._strangers:
            self._strangers[name] = Node(name)
            if len(self._strangers) > limits.STRANGERS:
                self._strangers.popitem(last=False)
        return self._strangers[name]

    def _extend(self, node: Node, picture: Received, added: list[Packet]) -> None:
        entry = node.open.get(picture.key) or self._admit(node, picture)
        if entry is None:
            return
        try:
            self.folder.journal(node.name, entry.name, b"".join(frame(p.raw) for p in added))
        except OSError as error:
            self.status.disk_trouble(error)  # the packets stay in memory; storing tries again
        self._count(entry)
        entry.deadline = time.monotonic() + self.timeout
        if entry.cost > limits.PICTURE_BYTES:
            self._refuse(
                node, picture, f"it needs more than {limits.PICTURE_BYTES} bytes of memory"
            )
            self._drop(node, entry)
            self.folder.drop_journal(node.name, entry.name)
        elif picture.complete and picture.protected:
            entry.deadline = time.monotonic() + PARITY_SECONDS
        elif picture.complete:
            self.finish(node, entry)

    def _admit(self, node: Node, picture: Received) -> Unfinished | None:
        assert picture.description is not None
        try:
            most, as_sent = self.size_limit
            if math.prod(parse_description(picture.description).size(as_sent)) > most:
                raise MotecamError(f"it has more than the {most} pixels of --max-pixels")
            if node.name not in self.nodes and len(self.nodes) >= limits.NODES:
                raise MotecamError(f"the server already has {limits.NODES} nodes")
        except MotecamError as error:
            self._refuse(node, picture, str(error))
            return None
        self.nodes[node.name] = node
        self._strangers.pop(node.name, None)
        if len(node.open) >= limits.UNFINISHED_PER_NODE:
            self.finish(node, next(iter(node.open.values())))
        node.last_name = new_name(picture.key, node.last_name)
        return self._open(node, node.last_name, picture)

    def _refuse(self, node: Node, picture: Received, reason: str) -> None:
        node.assembler.pictures.pop(picture.key, None)
        node.remember(picture.key, Remembered("", time.monotonic() + self.timeout, reason))
        self.status.note("picture refused", f"refused a picture from {node.name}: {reason}")

    def _open(self, node: Node, name: str, picture: Received) -> Unfinished:
        entry = Unfinished(name, picture, time.monotonic() + self.timeout)
        node.unfinished[name] = node.open[picture.key] = entry
        node.assembler.pictures[picture.key] = picture
        self.status.unfinished.inc()
        self._count(entry)
        return entry

    def _reopen(self, node: Node, name: str) -> None:
        if name in node.unfinished:
            return
        picture = picture_in(self.folder.stream(node.name, name), key_of(name))
        if picture is None:
            self.folder.drop_journal(node.name, name)
        else:
            entry = self._open(node, name, picture)
            entry.deadline = 0 if picture.complete else entry.deadline

    def _close(self, node: Node, entry: Unfinished) -> None:
        if node.open.get(entry.picture.key) is entry:
            del node.open[entry.picture.key]
            node.assembler.pictures.pop(entry.picture.key, None)

    def _drop(self, node: Node, entry: Unfinished) -> None:
        self._close(node, entry)
        del node.unfinished[entry.name]
        self._memory -= entry.cost
        self.status.unfinished.dec()

    def _count(self, entry: Unfinished) -> None:
        self._memory += entry.picture.memory - entry.cost
        entry.cost = entry.picture.memory

    async def _store(self, node: Node, entry: Unfinished) -> None:
        picture = entry.picture
        async with node.storing:  # one at a time, so that a duplicate meets its original on disk
            earlier = node.remembered.get(picture.key)
            try:
                twin = earlier.name if earlier else None
                is_new = await asyncio.to_thread(self._write, node.name, entry, twin)
            except OSError as error:
                self.status.disk_trouble(error)
                entry.storing, entry.deadline = None, time.monotonic() + RETRY_SECONDS
                return
            self.status.recovered("disk")
            self._drop(node, entry)
            if not is_new:
                return
            late = 0 if picture.complete else time.monotonic() + limits.LATE_TIMEOUTS * self.timeout
            node.remember(picture.key, Remembered(entry.name, late))
        if twin != entry.name:
            node.pictures += 1
            self.status.pictures.labels(node.name, "whole" if picture.complete else "partial").inc()
            self.status.lost.labels(node.name).inc(picture.lost or 0)
        self.decode(node, entry.name)

    def _write(self, node: str, entry: Unfinished, twin: str | None) -> bool:
        """False if the picture adds nothing to one that is stored under the same key."""
        if twin and twin != entry.name:
            stored = picture_in(self.folder.stream(node, twin), entry.picture.key)
            if stored and stored.includes(entry.picture):
                self.folder.drop_journal(node, entry.name)
                return False
        self.folder.store(node, entry.name, entry.picture.stream())
        return True
