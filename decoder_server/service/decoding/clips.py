"""Decodes a stored picture, and if it is a frame, against the stored frames before it.

It keeps the player that a frame leaves for the next. Whatever is dropped from memory, or lost in a
restart, is rebuilt from the stored streams. A frame that is decoded against a kept player which
has since gone out of date is put right by the sweep of `stale.py`.
"""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice, takewhile
from typing import NamedTuple, TypeVar

from decoder_server.service import limits
from decoder_server.service.decoding.timeline import Entry, Timeline, frame_in
from decoder_server.service.decoding.worker import Outcome
from decoder_server.service.decoding.workers import Workers
from decoder_server.service.store.folder import Folder, Record
from decoder_server.stream.collecting.places import WINDOW

FIRST_REPLAY = 128  # frames; four times as many each time that they prove too few
LONGEST_TIMELINE = 4096  # frames; then it is read again, without the oldest
ENTRY_BYTES = 600  # of memory, for each of them
NODE_SHARE = 8  # a node's older players take at most this part of the memory
T = TypeVar("T")


class _Kept(NamedTuple):
    player: bytes
    fingerprint: str


@dataclass
class _Memory:
    timeline: Timeline | None = None
    reading: asyncio.Lock = field(default_factory=asyncio.Lock)
    kept: OrderedDict[str, _Kept] = field(default_factory=OrderedDict)  # by the frame that left it
    size: int = 0  # as last counted


class ClipDecoder:
    def __init__(self, folder: Folder, workers: Workers) -> None:
        self.folder = folder
        self.workers = workers
        self._nodes: OrderedDict[str, _Memory] = OrderedDict()
        self._size = 0

    async def decode(
        self,
        node: str,
        name: str,
        stream: bytes,
        is_hasty: bool = False,
        as_in: Record | None = None,
    ) -> Outcome:
        """With `as_in`, a kept player is used only if it is the one that this record names."""
        if not (frame := frame_in(stream)):
            return await self.workers.decode(stream, [])
        previous = await self._ask(node, name, lambda timeline: self._previous(timeline, name))
        kept = self._memory_of(node).kept.get(previous.name) if previous else None
        if not previous:
            outcome = await self.workers.decode(stream, [], is_hasty=is_hasty)
        elif kept and (as_in or {}).get("reference", kept.fingerprint) == kept.fingerprint:
            outcome = await self.workers.decode(stream, kept.player, is_hasty=is_hasty)
        else:
            outcome = await self._replay(node, name, stream, is_hasty)
        memory = self._memory_of(node)
        memory.kept.pop(name, None)
        if outcome.player:
            memory.kept[name] = _Kept(outcome.player, outcome.fingerprint)
            # The one before is needed again only if more of this frame, or one between, may come.
            is_next = previous and frame.since(previous.place.frame) == 1
            if previous and is_next and outcome.record["complete"]:
                memory.kept.pop(previous.name, None)
        self._bound(memory)
        return outcome

    async def undecoded_up_to(self, node: str, name: str) -> list[str]:
        """That frame and those just before it, in their order, as far as they lack a record."""

        def find(timeline: Timeline) -> list[str]:
            names = chain([name], (entry.name for entry in timeline.before(name)))
            return list(takewhile(partial(self._is_undecoded, node), names))[::-1]

        return await self._ask(node, name, find)

    async def next_after(self, node: str, name: str) -> dict[str, Record | None]:
        """The next frame of its clip, with its record; and before it, any that gave an error."""

        def find(timeline: Timeline) -> dict[str, Record | None]:
            found = {}
            for entry in islice(timeline.after(name), WINDOW):
                record = found[entry.name] = self.folder.record(node, entry.name)
                if "error" not in (record or {}):
                    break
            return found

        return await self._ask(node, name, find)

    async def _replay(self, node: str, name: str, stream: bytes, is_hasty: bool) -> Outcome:
        """A clip may have no key frame for days, but once every block has been sent afresh, what
        came before makes no difference."""
        depth = FIRST_REPLAY
        while True:
            depth = min(depth, limits.REPLAYED_FRAMES)
            streams, has_more = await asyncio.to_thread(self._streams_before, node, name, depth)
            outcome = await self.workers.decode(stream, streams, is_hasty=is_hasty)
            if not (outcome.needs_more and has_more and depth < limits.REPLAYED_FRAMES):
                return outcome
            depth *= 4

    def _streams_before(self, node: str, name: str, depth: int) -> tuple[list[bytes], bool]:
        """Oldest first, and whether it is worth looking further back."""
        timeline, room = Timeline(self.folder, node, name, depth), limits.CLIP_BYTES // 2
        streams: list[bytes] = []
        for entry in self._usable(node, timeline.before(name)):
            if len(streams) == depth or not timeline.is_sure(entry):
                return streams[::-1], True
            streams.append(self.folder.stream(node, entry.name))
            if (room := room - len(streams[-1])) < 0:
                break
        return streams[::-1], False

    def _previous(self, timeline: Timeline, name: str) -> Entry | None:
        return next(self._usable(timeline.node, islice(timeline.before(name), WINDOW)), None)

    def _usable(self, node: str, entries: Iterator[Entry]) -> Iterator[Entry]:
        """A frame that gave an error counts as lost, so that it cannot stop those after it."""
        return (e for e in entries if "error" not in (self.folder.record(node, e.name) or {}))

    def _is_undecoded(self, node: str, name: str) -> bool:
        return not self.folder.record(node, name) and self.folder.path(node, name, ".mote").exists()

    async def _ask(self, node: str, name: str, question: Callable[[Timeline], T]) -> T:
        """Puts it to a timeline that has that frame, off the event loop."""
        memory = self._memory_of(node)

        def ask() -> T:
            timeline = memory.timeline
            if not (timeline and len(timeline.entries) < LONGEST_TIMELINE and timeline.reach(name)):
                timeline = memory.timeline = Timeline(self.folder, node, name, WINDOW)
            return question(timeline)

        async with memory.reading:
            return await asyncio.to_thread(ask)

    def _memory_of(self, node: str) -> _Memory:
        memory = self._nodes.setdefault(node, _Memory())
        self._nodes.move_to_end(node)
        return memory

    def _bound(self, memory: _Memory) -> None:
        """The two newest players are spared, since a frame that is still coming needs both."""
        size = sum(len(kept.player) for kept in memory.kept.values())
        while len(memory.kept) > 2 and size > limits.CLIP_BYTES // NODE_SHARE:
            size -= len(memory.kept.popitem(last=False)[1].player)
        size += ENTRY_BYTES * len(memory.timeline.entries if memory.timeline else ())
        self._size += size - memory.size
        memory.size = size
        while self._size > limits.CLIP_BYTES:
            self._size -= self._nodes.popitem(last=False)[1].size
