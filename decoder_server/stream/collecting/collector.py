"""The one way in which packets become pictures, and pictures take their turn. It does no I/O."""

from collections.abc import Iterator
from dataclasses import dataclass

from decoder_server.stream.collecting.assembly import Assembler
from decoder_server.stream.collecting.places import ClipFinder, Place
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.collecting.separation import separate
from encoder_node.coding.bundle import Bundle
from encoder_node.wire.packets import Packet

REMEMBERED = 256  # pictures that have left, whose late and repeated packets are recognised


@dataclass(eq=False)
class Collected:
    picture: Received  # it lacks a description only if another with its key took that
    place: Place | None
    given: Received | None = None  # as it last left, and so no longer ours to change
    is_revisited: bool = False  # other pictures' packets came in between its own


class PictureCollector:
    """A frame leaves once it is whole and next, and stills stay in `assembler`.

    If it `is_live`, nobody waits: any picture leaves once it is whole, and pushes out the frames
    before it. One that left short of packets leaves again if more come.
    """

    def __init__(self, bundle: Bundle, is_live: bool) -> None:
        self.bundle, self.is_live = bundle, is_live
        self.assembler, self.clips = Assembler(bundle=bundle), ClipFinder()
        self.waiting: list[Collected] = []
        self._latest: dict[int, Collected] = {}  # with each key; it takes that key's packets
        self._last_key: int | None = None

    def add(self, packet: Packet) -> None:
        if held := self._latest.get(packet.key):
            held.is_revisited |= packet.key != self._last_key and not self.is_live
            self._extend(held, packet)
        elif (picture := self.assembler.add_packet(packet)) and (
            (place := self._place(picture)) or self.is_live
        ):
            self._hold(self.assembler.pictures.pop(packet.key), place)
        self._last_key = packet.key

    def release(self, room: int) -> Iterator[Collected]:
        """Those whose turn has come, and then the oldest until no more than `room` wait."""
        while self.waiting:
            pushing = next(filter(self._is_done, self.waiting), None) if self.is_live else None
            held = self._first_in_clip(pushing or self.waiting[0])
            is_due = pushing or (self._is_done(held) and (not held.place or held.place.is_next))
            if not is_due and len(self.waiting) <= room:
                return
            if self.is_live:
                self._separate(held)
            self.waiting.remove(held)
            if held.place:
                held.place.note_left()
            before, held.given = held.given, held.picture
            if not before or len(held.picture.packets) > len(before.packets):
                yield held

    def _place(self, picture: Received) -> Place | None:
        return self.clips.place(picture.description) if picture.description else None

    def _hold(self, picture: Received, place: Place | None) -> None:
        self._latest.pop(picture.key, None)
        self._latest[picture.key] = Collected(picture, place)
        self.waiting.append(self._latest[picture.key])
        if len(self._latest) > REMEMBERED + len(self.waiting):
            del self._latest[next(k for k, old in self._latest.items() if old not in self.waiting)]

    def _is_done(self, held: Collected) -> bool:
        return held.picture.complete or self._latest.get(held.picture.key) is not held

    def _first_in_clip(self, held: Collected) -> Collected:
        clip = held.place and held.place.clip
        own = {o: o.place.position for o in self.waiting if o.place and o.place.clip is clip}
        return min(own, key=own.__getitem__, default=held)

    def _extend(self, held: Collected, packet: Packet) -> None:
        was_complete = held.picture.complete
        if held.given and was_complete and packet.parity:
            return
        if held.picture is held.given:
            held.picture = Received.of(packet.key, held.picture.arrivals, self.bundle)
        if not held.picture.add(packet):
            return
        held.place = held.place or self._place(held.picture)
        if self.is_live and not was_complete and held not in self.waiting:
            self.waiting.append(held)
        # Telling pictures apart takes a parse, which a frame that came in one run is spared.
        is_doubtful = held.is_revisited and (packet.description or held.picture.complete)
        if (was_complete or is_doubtful) and not packet.parity:
            self._separate(held)

    def _separate(self, held: Collected) -> None:
        """Two pictures may have one key, as the frames of two clips with one number do."""
        parts = separate(held.picture, self.bundle)
        if not (first := next((part for part in parts if part.description), None)):
            return
        held.picture = first
        for part in (part for part in parts if part is not first):
            if part.description or (part is parts[-1] and self.is_live):
                self._hold(part, self._place(part))
            elif part is parts[-1]:  # its description may yet come, however late
                self._latest.pop(part.key, None)
                for packet in part.arrivals:
                    self.assembler.add_packet(packet)
            else:
                self.waiting.append(Collected(part, None))
