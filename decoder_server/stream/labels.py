"""Reads a picture's labels from the parts that its packets held."""

import struct
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone

from encoder_node.kernels.format.labels import (
    DETAIL,
    FINAL_PIECE,
    MAX_TEXT,
    MINUTES_PER_ZONE,
    NOTE,
    PIECE_HEAD,
    SOURCE,
    STRETCH,
    TAKEN,
    TAKEN_BYTES,
    TAKEN_IN_ZONE,
    WIDEST_ZONE,
)
from encoder_node.picture.labels import EPOCH, Detail


def taken_in(parts: Iterable[bytes]) -> datetime | None:
    for part in parts:
        if part[0] in (TAKEN, TAKEN_IN_ZONE):
            clock = EPOCH + timedelta(seconds=int.from_bytes(part[1:TAKEN_BYTES]))
            minutes = MINUTES_PER_ZONE * int.from_bytes(part[TAKEN_BYTES:], signed=True)
            is_zoned = part[0] == TAKEN_IN_ZONE and abs(minutes) <= WIDEST_ZONE
            return clock.replace(tzinfo=timezone(timedelta(minutes=minutes)) if is_zoned else None)
    return None


def stretch_in(parts: Iterable[bytes]) -> tuple[float, float] | None:
    """What black and white stand for."""
    for part in parts:
        if part[0] == STRETCH:
            black, white, exponent = struct.unpack_from(">iib", part, 1)
            return float(f"{black}e{exponent}"), float(f"{white}e{exponent}")
    return None


def detail_in(parts: Iterable[bytes]) -> Detail | None:
    for part in parts:
        if part[0] == DETAIL:
            return Detail(int.from_bytes(part[1:4]), *struct.unpack_from(">HH", part, 4))
    return None


def source_in(parts: Iterable[bytes]) -> str | None:
    return _text(parts, SOURCE)


def note_in(parts: Iterable[bytes]) -> str | None:
    return _text(parts, NOTE)


def _text(parts: Iterable[bytes], kind: int) -> str | None:
    """None unless all of it came. Two copies may have been cut in different places."""
    found: dict[int, int] = {}
    length = None
    for part in parts:
        if part[0] == kind:
            found |= enumerate(part[PIECE_HEAD:], part[1])
            length = part[1] + len(part) - PIECE_HEAD if part[2] & FINAL_PIECE else length
    if length is None or length > MAX_TEXT or not found.keys() >= set(range(length)):
        return None
    return bytes(found[place] for place in range(length)).decode(errors="backslashreplace")
