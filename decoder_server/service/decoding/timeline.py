"""Some of a node's stored frames, each in its place in its clip. It runs off the event loop."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from decoder_server.service.store.folder import Folder
from decoder_server.service.store.index import queries
from decoder_server.stream.collecting.assembly import chunks_of
from decoder_server.stream.collecting.places import ClipFinder, KnownClip, Place
from decoder_server.stream.description import LONGEST_GAP, ClipFrame, frame_of
from encoder_node.wire.packets import packets_in

MARGIN = LONGEST_GAP  # frames on either side of one, which may have a say in its place


class Entry(NamedTuple):
    name: str
    place: Place
    order: int  # of arrival


class Timeline:
    def __init__(self, folder: Folder, node: str, name: str, depth: int) -> None:
        """It has that frame, and at least `depth` before it if there are so many."""
        self.folder = folder
        self.node = node
        self.entries: dict[str, Entry] = {}
        self._clips = ClipFinder()
        self._frames: dict[KnownClip, list[tuple[int, str]]] = defaultdict(list)  # in order
        self._last, self._count = "", 0
        names = self._names("<", "DESC", name, depth + MARGIN)
        self._sure_from = MARGIN if len(names) == depth + MARGIN else 0
        for own in (*names[::-1], name):
            self._add(own)
        self.reach(name)

    def reach(self, name: str) -> bool:
        """Reads on, to well past that frame. False if it cannot tell that frame's place."""
        if name > self._last:
            for own in self._names(">", "ASC", self._last, MARGIN):
                self._add(own)
        if not (entry := self.entries.get(name)):
            return False
        for own in self._names(">", "ASC", self._last, entry.order + 1 + MARGIN - self._count):
            self._add(own)
        return self.is_sure(entry)

    def is_sure(self, entry: Entry) -> bool:
        """False so near the start that frames next to it may be missing."""
        return entry.order >= self._sure_from

    def before(self, name: str) -> Iterator[Entry]:
        """In its clip, nearest first, and as far as it builds on them."""
        frames, index = self._index_of(name)
        while index and not self.entries[frames[index][1]].place.frame.is_key:
            index -= 1
            yield self.entries[frames[index][1]]

    def after(self, name: str) -> Iterator[Entry]:
        frames, index = self._index_of(name)
        return (self.entries[frames[own][1]] for own in range(index + 1, len(frames)))

    def _index_of(self, name: str) -> tuple[list[tuple[int, str]], int]:
        if name not in self.entries:
            raise FileNotFoundError(name)  # it has been deleted since it was read
        clip, position, _ = self.entries[name].place
        return self._frames[clip], bisect_left(self._frames[clip], (position, name))

    def _names(self, side: str, order: str, name: str, limit: int) -> list[str]:
        return queries.may_be_frames(self.folder.index, self.node, side, order, name, max(limit, 0))

    def _add(self, name: str) -> None:
        text = _description_in(self.folder.stream(self.node, name))
        if text and (place := self._clips.place(text)):
            self.entries[name] = Entry(name, place, self._count)
            insort(self._frames[place.clip], (place.position, name))
        self._last, self._count = name, self._count + 1


def frame_in(stream: bytes) -> ClipFrame | None:
    return frame_of(text) if (text := _description_in(stream)) else None


def _description_in(stream: bytes) -> bytes | None:
    return next((p.description for p in packets_in(chunks_of(stream)) if p.description), None)
