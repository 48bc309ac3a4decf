"""From the packets of many nodes to pictures that are safe on disk.

A picture is in memory while its packets flow, and every packet goes to its journal at once. It is
then settled: stored, and decoded. A later packet brings it back from the disk.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from decoder_server.service import limits
from decoder_server.service.downlinks.queues import Downlinks
from decoder_server.service.intake.answers import Holding, State
from decoder_server.service.intake.devices import Devices
from decoder_server.service.intake.roster import Origin, Roster
from decoder_server.service.intake.storing import (
    Sorted,
    all_that_came,
    may_begin_again,
    store_sorted,
    stored_picture,
)
from decoder_server.service.intake.waiting import Waiting
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder, Unsettled
from decoder_server.service.store.index import entries, queries
from decoder_server.service.store.names import key_of, new_name
from decoder_server.service.store.nodes import KnownNode, Unfinished
from decoder_server.service.store.survey import find_nodes
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.description import frame_of, parse_description
from decoder_server.stream.labels import detail_in
from decoder_server.uplinks.uplink import Reception
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.wire.packets import Packet, frame, parse_packet

PARITY_SECONDS = 1  # a whole picture waits this long for parity that it no longer needs
RETRY_SECONDS = 1
TICK_SECONDS = 0.2  # how late a timeout may be noticed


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
        bundle: Bundle,
        decode: Callable[[str, str], None],
        downlinks: Downlinks,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.folder = folder
        self.status = status
        self.timeout = timeout
        self.size_limit = size_limit
        self.bundle = bundle
        self.decode = decode
        self.clock = clock
        self._roster = Roster(folder, clock)
        self.known = self._roster.known
        self.nodes: dict[str, KnownNode] = {}  # those with a picture in memory
        self._heard: dict[str, tuple[float, str, tuple[Any, Any]]] = {}  # not yet in the index
        self.downlinks = downlinks
        self.devices = Devices(folder)
        self._flushing = asyncio.Lock()
        self.waiting = Waiting(folder, status, timeout)
        self._memory = 0
        status.unsaved.set_function(lambda: len(self._unsaved()))

    def resume(self) -> None:
        """Take up what an earlier run left: pictures half received, and those not decoded."""
        self.waiting.resume(self.clock())
        find_nodes(self.folder)
        self.folder.found.extend(Unsettled(*row) for row in queries.unfinished(self.folder.index))
        self.take_up_found()

    def take_up_found(self) -> None:
        found = self.folder.found
        while found:
            for item in dict.fromkeys(found.popleft() for _ in range(len(found))):
                if item.is_undecoded:
                    self.decode(item.node, item.name)
                node = self.known(item.node) if item.is_open else None
                if node and key_of(item.name) not in node.unfinished:
                    self._reopen(node, item.name)

    def note_heard(self, node: KnownNode, origin: Origin) -> None:
        node.link = origin.link
        if node.is_admitted:
            self._heard[node.name] = (
                time.time(),
                origin.link,
                (origin.reception or (None, None))[:2],
            )

    def save_heard(self) -> None:
        with self.folder.index.together():
            while self._heard:
                name, heard = self._heard.popitem()
                entries.note_heard(self.folder.index, name, *heard)
                self.folder.on_change(name)

    def receive(self, origin: Origin, raw: bytes) -> KnownNode | None:
        """Gives the node that it is from."""
        packet = parse_packet(raw)
        if packet is None:
            return None
        node = self._roster.node_for(origin, packet.key)
        self.take_up_found()
        if self.is_full:
            self.status.note("memory", "too many unfinished pictures; dropping packets")
            node.overflowed = True
        elif packet.key not in node.refusals:
            if packet.key not in node.unfinished:
                node.largest = 0
            entry, arrived = self._entry_for(node, origin, packet)
            if entry:
                node.largest = max(node.largest, origin.size)
                self._extend(node, entry, arrived, origin.reception)
            if origin.source and entry:
                self._roster.bind(origin.source, packet.key, node)
        self.note_heard(node, origin)
        return node

    @property
    def is_full(self) -> bool:
        return self._memory > limits.UNFINISHED_BYTES

    def is_mid_picture(self, node: KnownNode, origin: Origin, key: int) -> bool:
        entry = node.unfinished.get(key)
        return not entry.picture.complete if entry else bool(self.waiting.peek(origin.room, key))

    async def is_on_disk(self, node: KnownNode) -> bool:
        """Whether all that has come from it is, once this returns. Many callers share a flush."""
        for entry in [entry for entry in node.unfinished.values() if not entry.journaled]:
            await asyncio.shield(self.settle(node, entry))
        async with self._flushing:
            self.waiting.save()
            try:
                await self.folder.flush()
            except OSError as error:
                self.status.disk_trouble(error)
                return False
        held = node.unfinished.values()
        return all(entry.journaled for entry in held) and not self.waiting.is_failing

    async def holding(self, origin: Origin, key: int) -> Holding:
        """Stores what has come of that picture first. Reasons are short, to fit any link."""
        node = self._roster.node_for(origin, key)
        self.take_up_found()
        if key in node.refusals:
            return Holding(State.NEVER, reason=node.refusals[key])
        if node.overflowed:
            node.overflowed = False
            return Holding(State.LATER, reason="the server has no room for the picture")
        if key not in node.unfinished and not self.waiting.peek(origin.room, key):
            self._roster.recall(node, key)
        if entry := node.unfinished.get(key):
            while entry.settling:
                await asyncio.shield(entry.settling)
            await asyncio.shield(self.settle(node, entry))
        self.waiting.save()
        if (entry and not entry.journaled) or origin.room in self.waiting.unsaved:
            return Holding(State.LATER, reason="the server cannot write to its disk")
        picture = entry.picture if entry else self.waiting.peek(origin.room, key) or Received(key)
        if not entry and (name := node.joinable(key, self.clock())):
            try:
                picture = stored_picture(self.folder, node.name, name)
                picture.bundle = self.bundle
            except OSError as error:
                self.status.disk_trouble(error)
                return Holding(State.LATER, reason="the server cannot read its disk")
        state = State.WHOLE if picture.complete else State.PART
        return Holding(state, tuple(picture.packets), described=picture.description is not None)

    async def confirm(self, origin: Origin, key: int) -> tuple[State, str]:
        """For a sender that says that it has sent all of a picture, over a reliable link.

        If packets are missing it is told to send again. If that adds none, it has no more.
        """
        held, node = await self.holding(origin, key), self._roster.node_for(origin, key)
        if held.state != State.PART:
            return held.state, held.reason
        doubted, node.doubted = node.doubted, (key, len(held.packets))
        if doubted != node.doubted:
            return State.LATER, "the server lacks some of the picture's packets"
        node.doubted = None
        return (State.WHOLE, "") if held.described else (State.NEVER, "it has no description")

    async def run(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.tick()

    def tick(self) -> list[asyncio.Task[None]]:
        """Returns the work that is under way."""
        now = self.clock()
        self.waiting.tick(now)
        self.take_up_found()
        if self._heard:
            self.save_heard()
        return [
            self.settle(node, entry)
            for node in self.nodes.values()
            for entry in list(node.unfinished.values())
            if entry.deadline <= now or entry.settling
        ]

    async def close(self) -> None:
        """Raises MotecamError if something that came is not on the disk."""
        await asyncio.gather(*self.tick())
        await asyncio.gather(*(self.settle(node, entry) for node, entry in self._unsaved()))
        lost = [f"{node.name}/{entry.name}" for node, entry in self._unsaved()]
        losses = [f"{len(lost)} picture(s) in memory are lost: {', '.join(lost[:5])}"] * bool(lost)
        if self.waiting.unsaved and self.waiting.count():
            losses.append("packets that waited for their description are lost")
        if losses:
            self.status.errors.labels("lost at exit").inc(max(len(lost), 1))
            raise MotecamError(f"stopped while the disk could not be written; {'; '.join(losses)}")

    def settle(self, node: KnownNode, entry: Unfinished) -> asyncio.Task[None]:
        if entry.picture.description and frame_of(entry.picture.description):
            # A clip does not wait for the rest of its earlier frames.
            for earlier in [other for other in node.unfinished.values() if other.name < entry.name]:
                earlier.deadline = 0
                earlier.settling = earlier.settling or asyncio.create_task(
                    self._settle(node, earlier)
                )
        entry.settling = entry.settling or asyncio.create_task(self._settle(node, entry))
        return entry.settling

    def _unsaved(self) -> list[tuple[KnownNode, Unfinished]]:
        held = ((n, e) for n in list(self.nodes.values()) for e in list(n.unfinished.values()))
        return [(node, entry) for node, entry in held if not entry.journaled]

    def _joins_until(self) -> float:
        return self.clock() + limits.JOIN_SECONDS

    def _joined_by(self, node: KnownNode, key: int) -> Unfinished | None:
        """The picture that takes packets with that key, brought back from the disk if need be."""
        if key not in node.unfinished and (name := node.joinable(key, self.clock())):
            self._reopen(node, name)
        return node.unfinished.get(key)

    def _entry_for(
        self, node: KnownNode, origin: Origin, packet: Packet
    ) -> tuple[Unfinished | None, list[Packet]]:
        """With the packets that now join it."""
        key = packet.key
        if entry := self._joined_by(node, key):
            waited = self.waiting.take(origin.room, key)
            return entry, [*(waited.arrivals if waited else ()), packet]
        picture = self.waiting.add(origin.room, packet, self.clock())
        if origin.source and origin.is_sure and packet.parity:  # a later packet may complete it
            self._roster.bind(origin.source, key, node)
        return (self._admit(node, picture), picture.arrivals) if picture else (None, [])

    def _admit(self, node: KnownNode, picture: Received) -> Unfinished | None:
        assert picture.description is not None
        try:
            most, as_sent = self.size_limit
            if math.prod(parse_description(picture.description).size(as_sent)) > most:
                raise MotecamError(f"it has more than the {most} pixels of --max-pixels")
            self._roster.admit(node)
        except MotecamError as error:
            self._refuse(node, picture.key, str(error))
            return None
        return self._open(node, self._new_name(node, picture.key), Received(picture.key))

    def _new_name(self, node: KnownNode, key: int) -> str:
        before, node.last_name = node.last_name, new_name(key, node.last_name)
        if before and node.last_name < before:
            self.status.note("clock", f"the clock has gone back, since {node.name}/{before}")
        return node.last_name

    def _refuse(self, node: KnownNode, key: int, reason: str) -> None:
        node.refuse(key, reason)
        self.status.note("picture refused", f"refused a picture from {node.name}: {reason}")

    def _reopen(self, node: KnownNode, name: str) -> None:
        try:
            picture = all_that_came(self.folder, node.name, name)
            if not picture.packets:
                self.folder.drop_journals(node.name, name)
                return
        except OSError as error:
            self.status.disk_trouble(error)
            return
        self._open(node, name, picture)

    def _open(self, node: KnownNode, name: str, picture: Received) -> Unfinished:
        picture.bundle = self.bundle
        flowing = [entry for entry in node.unfinished.values() if entry.deadline]
        if len(flowing) >= limits.UNFINISHED_PER_NODE:
            flowing[0].deadline = 0
        entry = node.unfinished[picture.key] = Unfinished(
            name, picture, self.clock() + self.timeout
        )
        if picture.complete and not node.stored_with(picture.key):
            entry.deadline = 0
        self.nodes[node.name] = node
        self.status.unfinished.inc()
        self._count(entry)
        return entry

    def _extend(
        self, node: KnownNode, entry: Unfinished, arrived: list[Packet], reception: Reception | None
    ) -> None:
        picture = entry.picture
        known, logged = len(picture.packets), len(picture.arrivals)
        for packet in arrived:
            picture.add(packet)
        try:
            if new := picture.arrivals[logged:]:
                self.folder.journal(node.name, entry.name, b"".join(frame(p.raw) for p in new))
            if reception and len(picture.packets) > known:
                self.folder.keep_note(node.name, entry.name, ".heard", reception._asdict())
        except OSError as error:
            entry.journaled = False
            self.status.disk_trouble(error)  # the packets stay in memory; storing tries again
        if not known and (detail := detail_in(picture.labels())):
            self.downlinks.requests.note_answer(node.name, detail, entry.name)
        self._count(entry)
        entry.deadline = self.clock() + self.timeout
        if entry.cost > limits.PICTURE_BYTES:
            reason = f"it needs more than {limits.PICTURE_BYTES} bytes of memory"
            self._refuse(node, picture.key, reason)
            self._drop(node, entry)
            with suppress(OSError):
                self.folder.drop_journals(node.name, entry.name)
        elif picture.complete and picture.protected:
            entry.deadline = self.clock() + min(PARITY_SECONDS, self.timeout)
        elif picture.complete and len(picture.packets) > known:
            self.settle(node, entry)

    def _drop(self, node: KnownNode, entry: Unfinished) -> None:
        if node.unfinished.get(entry.picture.key) is entry:
            del node.unfinished[entry.picture.key]
            self._memory -= entry.cost
            self.status.unfinished.dec()
            if not node.unfinished:
                del self.nodes[node.name]
            self.folder.on_change(node.name)

    def _count(self, entry: Unfinished) -> None:
        self._memory += entry.picture.memory - entry.cost
        entry.cost = entry.picture.memory

    async def _settle(self, node: KnownNode, entry: Unfinished) -> None:
        key = entry.picture.key
        async with node.storing:  # one at a time, so that a repeat meets its original on disk
            try:
                if node.unfinished.get(key) is entry:
                    await self._store(node, entry)
            except OSError as error:
                self.status.disk_trouble(error)
                entry.journaled, entry.deadline = False, self.clock() + RETRY_SECONDS
            finally:
                entry.settling = None

    async def _store(self, node: KnownNode, entry: Unfinished) -> None:
        key, count = entry.picture.key, len(entry.picture.arrivals)
        snapshot = Received.of(key, entry.picture.arrivals)
        place = node.name, entry.name, snapshot, list(node.stored_with(key))
        name_another = partial(self._new_name, node, key)
        found = await asyncio.to_thread(
            store_sorted, self.folder, self.bundle, *place, name_another
        )
        self.status.recovered("disk")
        if node.unfinished.get(key) is not entry:
            return
        for item in found:
            self._account_for(node, entry, item, is_last=item is found[-1])
        since, old_name = entry.picture.arrivals[count:], entry.name
        if len(found) > 1:
            entry.name = found[-1].name or self._new_name(node, key)
            entry.picture = Received.of(key, [*found[-1].picture.arrivals, *since], self.bundle)
            self._count(entry)
        is_over = not since and (entry.picture.complete or entry.deadline <= self.clock())
        self._rewrite_journal(node, entry, old_name, is_over, has_stream=bool(found[-1].name))
        if entry.undecoded and (is_over or entry.picture.complete):
            entry.undecoded = False
            self.decode(node.name, entry.name)
        if is_over:
            self._drop(node, entry)
        elif since and entry.picture.complete:
            entry.deadline = 0

    def _account_for(self, node: KnownNode, entry: Unfinished, item: Sorted, is_last: bool) -> None:
        name, picture, changed = item
        if name is None and not picture.description:
            what = f"{len(picture.packets)} packet(s) from {node.name} lack their description"
            self.status.note("no description", f"{what}, and share another picture's key")
        if name is None or not changed:
            return
        is_new = name not in node.stored_with(picture.key)
        state = "partial" if not picture.complete else "whole" if is_new else "mended"
        lost = (picture.lost or 0) * is_new
        entries.count_picture(
            self.folder.index, node.name, state if is_new or picture.complete else None, lost
        )
        for forgotten in node.remember(name, None if picture.complete else self._joins_until()):
            self.folder.drop_journals(node.name, forgotten, ".again")
        if is_last:
            entry.undecoded = True
        else:
            self.decode(node.name, name)

    def _rewrite_journal(
        self, node: KnownNode, entry: Unfinished, old_name: str, is_over: bool, has_stream: bool
    ) -> None:
        """The order of arrival is kept for as long as it may help to tell pictures apart."""
        picture = entry.picture
        arrivals = b"".join(frame(packet.raw) for packet in picture.arrivals)
        is_repeat = not has_stream and picture.description is not None
        if is_over and is_repeat:
            self.folder.drop_journals(node.name, entry.name)
        elif not is_over or not has_stream or may_begin_again(picture):
            self.folder.keep_arrivals(node.name, entry.name, arrivals, is_open=not is_over)
        else:
            self.folder.drop_journals(node.name, entry.name)
        if old_name != entry.name:
            self.folder.drop_journals(node.name, old_name)
        entry.journaled = True
