"""Cuts what is too large for a link into pieces, and joins them. See docs/format.md.

It is a last resort, for a stream that was encoded for another link: one lost piece loses the whole.
"""

from collections import OrderedDict

from encoder_node.wire.packets import checksum

PIECE = 0x85
HEAD_BYTES = 5  # that byte, 16 bits of the whole's CRC, the piece's place, and their number
MOST_PIECES = 255
MOST_WAITING = 4096  # pieces, over all sources
LARGEST_PIECE = 1 << 14


class TooLarge(Exception):
    """No number of pieces can carry it."""


def cut(whole: bytes, limit: int | None) -> list[bytes]:
    if limit is None or len(whole) <= limit:
        return [whole]
    size = limit - HEAD_BYTES
    parts = [whole[start : start + size] for start in range(0, len(whole), size)]
    if len(parts) > MOST_PIECES:
        raise TooLarge(f"a packet of {len(whole)} bytes is too large for --packet-size")
    head = bytes([PIECE]) + _name_of(whole)
    return [head + bytes([place, len(parts)]) + part for place, part in enumerate(parts)]


def is_piece(raw: bytes) -> bool:
    return len(raw) > HEAD_BYTES and raw[0] == PIECE


class Joiner:
    def __init__(self) -> None:
        self._waiting: OrderedDict[tuple[str, bytes, int], dict[int, bytes]] = OrderedDict()
        self._count = 0

    def take(self, source: str, raw: bytes) -> bytes | None:
        """What is not a piece comes straight back."""
        if not is_piece(raw):
            return raw
        name, place, count = raw[1:3], raw[3], raw[4]
        if place >= count or len(raw) > LARGEST_PIECE:
            return None
        parts = self._waiting.pop((source, name, count), {})
        self._count -= len(parts)
        parts[place] = raw[HEAD_BYTES:]
        if len(parts) == count:
            whole = b"".join(parts[index] for index in range(count))
            return whole if _name_of(whole) == name else None
        self._waiting[source, name, count] = parts
        self._count += len(parts)
        while self._count > MOST_WAITING:
            self._count -= len(self._waiting.popitem(last=False)[1])
        return None

    def pieces_of(self, source: str) -> list[bytes]:
        """Those that wait."""
        return [
            bytes([PIECE]) + name + bytes([place, count]) + part
            for (owner, name, count), parts in self._waiting.items()
            if owner == source
            for place, part in parts.items()
        ]


def _name_of(whole: bytes) -> bytes:
    return checksum(whole).to_bytes(3)[1:]
