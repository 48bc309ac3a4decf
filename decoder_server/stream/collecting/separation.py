"""Tells apart pictures that have one key, as a node gives that wakes with the same counter.

Their packets overlap, or are more than the last one counts. Under a plain sky they may begin with
the very same packets, which then arrive twice and belong to both.
"""

from bisect import bisect_left, insort
from contextlib import suppress
from itertools import pairwise

from decoder_server.stream.claims import is_worth_parsing
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.parsers import UNITS, Extent, describe, extents_of
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.wire.packets import Packet

MOST_PICTURES = 16  # told apart at once; the last takes whatever else comes
Extents = dict[bytes, Extent]  # by the packet's bytes


def separate(mixed: Received, bundle: Bundle) -> list[Received]:
    """Oldest first. One may lack a description, if all of its own were lost."""
    extents = _extents(mixed, bundle)
    groups = [_Candidate(mixed.key, extents, bundle)]
    for packet in mixed.arrivals:
        _place(packet, groups)
    if len(groups) == 1 and (later := groups[0].past_a_gap()):
        groups = groups[0].split(later, later)
    return [group.picture for group in groups]


def _extents(picture: Received, bundle: Bundle) -> Extents:
    """Empty if the packets cannot be parsed here. Whoever decodes them says why."""
    packets = [packet for packet in picture.packets.values() if packet.body]
    if picture.description is not None and len(packets) > 1:
        with suppress(MotecamError, ModuleNotFoundError):
            description = describe(picture)
            if is_worth_parsing(description, picture.size):
                found = extents_of(description, [packet.body for packet in packets], bundle)
                return {packet.raw: extent for packet, extent in zip(packets, found, strict=True)}
    return {}


def _place(packet: Packet, groups: list["_Candidate"]) -> None:
    newest = groups[-1]
    if newest.holds(packet):
        newest.add(packet)
    elif any(group.holds(packet) for group in groups):
        if newest.takes(packet) and newest.adjoins(packet):  # the two pictures share it
            newest.add(packet)
    else:
        takers = [group for group in groups[::-1] if group.takes(packet)]
        if adjoining := [group for group in takers if group.adjoins(packet)]:
            adjoining[0].add(packet)
        elif newest in takers or len(groups) == MOST_PICTURES:
            newest.add(packet)
        else:
            groups[-1:] = newest.split(*newest.sent_with(packet))
            groups[-1].add(packet)


class _Candidate:
    def __init__(self, key: int, extents: Extents, bundle: Bundle | None) -> None:
        self.picture = Received(key, bundle=bundle)
        self._extents = extents
        self._covered: list[tuple[Extent, bytes]] = []  # sorted

    def holds(self, packet: Packet) -> bool:
        return packet.raw in self.picture.packets

    def add(self, packet: Packet) -> None:
        if self.picture.add(packet) and packet.raw in self._extents:
            insort(self._covered, (self._extents[packet.raw], packet.raw))

    def takes(self, packet: Packet) -> bool:
        picture = self.picture
        is_data, count = packet.parity is None, picture.count or packet.count
        is_surplus = is_data and count is not None and picture.arrived >= count
        return not (is_surplus or picture.contradicts(packet) or self._overlapped_by(packet))

    def adjoins(self, packet: Packet) -> bool:
        """True also for a packet that opens a picture, or that has no blocks to go by."""
        own = self._extents.get(packet.raw)
        if own is None or own.start == 0:
            return True
        return any(own.start == e.end or own.end == e.start for e, _ in self._around(own))

    def sent_with(self, packet: Packet) -> tuple[list[Packet], list[Packet]]:
        """For a packet of a later picture: the arrivals that were that picture's already, and
        those of them that were its alone."""
        arrivals, own = self.picture.arrivals, self._extents.get(packet.raw)
        first_seen: dict[bytes, int] = {}
        for index, arrival in enumerate(arrivals):
            first_seen.setdefault(arrival.raw, index)
        rivals = self._overlapped_by(packet)
        since = max((first_seen[raw] for raw in rivals), default=0)
        # The later picture began where a description came again.
        again = (
            i for i, p in enumerate(arrivals) if p.description and i > max(first_seen[p.raw], since)
        )
        began = next(again, len(arrivals))

        def precedes(other: Packet) -> bool:
            extent = self._extents.get(other.raw)
            return not (own and extent and extent.lane == own.lane and extent.end > own.start)

        later = [p for p in arrivals[began:] if precedes(p) and p.count is None]
        if own and not later:
            later = self._chain_to(own, {p.raw: p for p in arrivals[since + 1 :]} if rivals else {})
        repeated = {p.raw for index, p in enumerate(arrivals) if index > first_seen[p.raw]}
        kept = {raw for raw in repeated if first_seen[raw] < began}
        return later, [p for p in later if p.raw not in kept and first_seen[p.raw] > since]

    def past_a_gap(self) -> list[Packet]:
        """If the count is met although blocks are missing: the packets that came to fill it.

        A node whose budget ran out leaves gaps too, but only near the end.
        """
        picture = self.picture
        if not self._covered or picture.count != picture.arrived or picture.protected:
            return []
        last_block = max(extent.end for extent, _ in self._covered) // UNITS
        order = {raw: index for index, raw in enumerate(picture.packets)}
        runs: list[tuple[Extent, int]] = []  # packets that adjoin, and when the first of them came
        for extent, raw in self._covered:
            began = order[raw]
            if runs and (runs[-1][0].lane, runs[-1][0].end) == (extent.lane, extent.start):
                run, earlier = runs.pop()
                extent, began = run._replace(end=extent.end), min(began, earlier)
            runs.append((extent, began))
        for (before, one), (after, other) in pairwise(runs):
            is_gap = before.lane == after.lane and before.end < after.start
            if is_gap and after.start // UNITS < 0.75 * last_block:
                return list(picture.packets.values())[max(one, other) :]
        return []

    def split(self, later: list[Packet], moved: list[Packet]) -> list["_Candidate"]:
        gone = {packet.raw for packet in moved}
        groups = [
            _Candidate(self.picture.key, self._extents, self.picture.bundle) for _ in range(2)
        ]
        for packet in self.picture.arrivals:
            if packet.raw not in gone:
                groups[0].add(packet)
        for packet in later:
            groups[1].add(packet)
        return groups

    def _chain_to(self, own: Extent, allowed: dict[bytes, Packet]) -> list[Packet]:
        ending_at = {
            e.end: (e, raw) for e, raw in self._covered if e.lane == own.lane and e.start < e.end
        }
        chain: list[Packet] = []
        while own.start in ending_at and ending_at[own.start][1] in allowed:
            own, raw = ending_at[own.start]
            chain.insert(0, allowed[raw])
        return chain

    def _around(self, own: Extent) -> list[tuple[Extent, bytes]]:
        """In its lane: from the last that starts before it, to the first that starts after it."""
        first = max(bisect_left(self._covered, ((own.lane, own.start, 0),)) - 1, 0)
        last = bisect_left(self._covered, ((own.lane, own.end, 0),)) + 1
        return [item for item in self._covered[first:last] if item[0].lane == own.lane]

    def _overlapped_by(self, packet: Packet) -> list[bytes]:
        own = self._extents.get(packet.raw)
        if own is None:
            return []
        return [raw for e, raw in self._around(own) if e.start < own.end and own.start < e.end]
