"""Tells when a picture is short of its count only because some of its packets were identical.

Version 0.2 sent a head in a packet of its own when the next unit did not fit beside it, and counted
each such packet, even one that it had sent before. How often a packet arrived says nothing, since
links and senders both drop and add repeats. So the proof goes by content: every block and every
text is here, and twins of the heads explain the shortfall. In doubt, the picture lacks a packet.
"""

from collections import Counter
from collections.abc import Collection
from contextlib import suppress

from decoder_server.stream.claims import is_worth_parsing
from decoder_server.stream.description import parse_description
from decoder_server.stream.labels import note_in, source_in
from decoder_server.stream.parsers import extents_of, parse_bodies
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.kernels.format.description import PLAIN_VERSION
from encoder_node.kernels.format.labels import FINAL_PIECE, NOTE, PIECE_HEAD, SOURCE
from encoder_node.wire.packets import Packet

# Version 0.2's own, whatever the encoder does now.
REPEAT_SHARE = 32  # the texts went twice if a copy took no more than 1/32 of the budget
KEPT_FREE = 7  # bytes of a packet that the texts left for its check, its closing and a count
FRAMING = 2  # the least that the budget counted for a packet beside its bytes
# Twins are at most one packet in 32, and a few more. Any larger shortfall is not worth a parse.
SPACING, MORE_TWINS = 32, 16


def lacks_only_twins(packets: Collection[Packet], shortfall: int, bundle: Bundle | None) -> bool:
    """`packets` are distinct, and one of them has the description."""
    if shortfall > MORE_TWINS + len(packets) // SPACING:
        return False
    if not any(map(_is_lone_head, packets)) or any(p.number is not None for p in packets):
        return False
    with suppress(MotecamError, ModuleNotFoundError):  # whoever decodes it says why
        picture = _ShortPicture(packets, shortfall, bundle or Bundle())
        return (
            is_worth_parsing(picture.description, picture.size)
            and picture.twins_explain_shortfall()
            and picture.has_every_text()
            and picture.has_every_block()
        )
    return False


class _ShortPicture:
    def __init__(self, packets: Collection[Packet], shortfall: int, bundle: Bundle) -> None:
        self.packets, self.shortfall, self.bundle = packets, shortfall, bundle
        self.description = parse_description(next(p.description for p in packets if p.description))
        self.size = sum(len(packet.raw) + FRAMING for packet in packets)
        self.longest = max(len(packet.raw) for packet in packets)
        self.with_body = [packet for packet in packets if packet.body]
        self.bodies = [packet.body for packet in self.with_body]
        self.with_text = [packet for packet in packets if _pieces(packet)]
        self.copies = Counter(place for packet in self.with_text for place in _places(packet))
        self.kinds = {kind for kind, _ in self.copies}

    def twins_explain_shortfall(self) -> bool:
        """A head with text has one twin at most, as the second copy. A bare one has any number."""
        heads = list(filter(_is_lone_head, self.packets))
        has_bare_head = not all(map(_pieces, heads))
        if has_bare_head and not self._went_twice(0):
            return True
        single = {place for place, count in self.copies.items() if count == 1}
        doubled = [places for places in map(_places, heads) if places and places <= single]
        others = self.shortfall - len(doubled)
        return single == set().union(*doubled) and (others == 0 or (others > 0 and has_bare_head))

    def has_every_block(self) -> bool:
        return parse_bodies(self.description, self.bodies, self.bundle).share_missing == 0

    def has_every_text(self) -> bool:
        pieces = [piece for packet in self.with_text for piece in _pieces(packet)]
        texts = {SOURCE: source_in(pieces), NOTE: note_in(pieces)}
        if any(texts[kind] is None for kind in self.kinds):
            return False
        # A text that went twice and left no trace has taken two packets with it.
        would_miss_two = self.shortfall == 1 and self._went_twice(self._most_text_in_lost_packet())
        return would_miss_two or self._shows_no_other_text()

    def _shows_no_other_text(self) -> bool:
        """The source and then the note fill the first packets, and only the first two packets are
        described in a row."""
        if self.kinds == {SOURCE}:  # a note would have followed its end
            return any(_next_place(p) == 0 and self._has_room(p) for p in self.with_text)
        if self.kinds == {NOTE}:  # a source would have come before its start
            described = [packet for packet in self.with_text if packet.description]
            return any(
                one is not two and _first_place(one) == 0 and _first_place(two) == _next_place(one)
                for one in described
                for two in described
            )
        if self.kinds or self.description.version == PLAIN_VERSION:
            return True
        extents = extents_of(self.description, self.bodies, self.bundle)
        in_order = sorted(zip(extents, self.with_body, strict=True), key=lambda pair: pair[0].start)
        return sum(bool(p.description) and self._has_room(p) for _, p in in_order[:2]) == 2

    def _most_text_in_lost_packet(self) -> int:
        room = (2 << self.description.stop_bits) - 1 - KEPT_FREE
        if self.kinds == {SOURCE}:  # had there been more, a note would have begun beside it
            ends = [packet for packet in self.with_text if _next_place(packet) == 0]
            room = min([room, *(_head_bytes(packet) + PIECE_HEAD for packet in ends)])
        described = [packet for packet in self.packets if packet.description]
        if len(self.with_text) < 2 and any(_pieces(p) or self._has_room(p) for p in described):
            # It was one of the first two, so it had a description as well.
            room -= _head_bytes(described[0]) - sum(map(len, _pieces(described[0])))
        return max(room - PIECE_HEAD, 0)

    def _went_twice(self, unseen_bytes: int) -> bool:
        """For certain, even if the texts had so many more bytes. The budget held all that came."""
        is_short = REPEAT_SHARE * (len(self.copies) + unseen_bytes) <= self.size
        return is_short or 2 in self.copies.values()

    def _has_room(self, packet: Packet) -> bool:
        """For one more piece of text, in the least size that the packets may have had."""
        return _head_bytes(packet) + PIECE_HEAD < self.longest - KEPT_FREE


def _is_lone_head(packet: Packet) -> bool:
    return not packet.body and packet.count is None


def _head_bytes(packet: Packet) -> int:
    return len(packet.description or b"") + sum(map(len, packet.labels))


def _pieces(packet: Packet) -> list[bytes]:
    return [part for part in packet.labels if part[0] in (SOURCE, NOTE)]


def _places(packet: Packet) -> set[tuple[int, int]]:
    """The kind of text and the offset, of each byte of text in it."""
    return {(p[0], p[1] + index) for p in _pieces(packet) for index in range(len(p) - PIECE_HEAD)}


def _first_place(packet: Packet) -> int:
    return _pieces(packet)[0][1]


def _next_place(packet: Packet) -> int:
    """0 after the end of a text."""
    piece = _pieces(packet)[-1]
    return 0 if piece[2] & FINAL_PIECE else piece[1] + len(piece) - PIECE_HEAD
