"""Cuts a file or a live pipe into the pictures that follow each other in it."""

import re
from collections.abc import Callable, Iterator
from io import BufferedIOBase

from encoder_node.errors import MotecamError
from encoder_node.files import kinds
from encoder_node.files.reading import CHUNK_BYTES
from encoder_node.picture.layout import MAX_FRAME_BYTES

LONGEST_MATCH = 8  # bytes, of the patterns that are searched for
LONGEST_HEADER = 4096
_PNM_HEADER = re.compile(rb"P([456])((?:(?:\s|#[^\r\n]*[\r\n])+[0-9]{1,9}){2,3})\s")


class Feed:
    """The bytes that have come and are not yet taken. It waits for no more than it is asked."""

    def __init__(self, file: BufferedIOBase, start: bytes = b"") -> None:
        self.file = file
        self.data = bytearray(start)

    def reach(self, length: int) -> bool:
        while len(self.data) < length:
            if len(self.data) > MAX_FRAME_BYTES:
                raise MotecamError(
                    f"a picture takes more than the limit of {MAX_FRAME_BYTES} bytes"
                )
            if not (chunk := self.file.read1(max(CHUNK_BYTES, len(self.data) // 2))):
                return False
            self.data += chunk
        return True

    def find(self, pattern: re.Pattern[bytes], start: int) -> int | None:
        while not (found := pattern.search(self.data, start)):
            start = max(start, len(self.data) - LONGEST_MATCH)
            if not self.reach(len(self.data) + 1):
                return None
        return found.start()

    def take(self, length: int = MAX_FRAME_BYTES + 2 * CHUNK_BYTES) -> bytes:
        """By default, all that is left."""
        self.reach(length)
        taken = bytes(memoryview(self.data)[:length])
        del self.data[:length]
        return taken


def _png_length(feed: Feed) -> int | None:
    place = 8
    while feed.reach(place + 8):
        name, place = feed.data[place + 4 : place + 8], place + 12 + _number(feed, place, "big")
        if name == b"IEND":
            return place
    return None


def _pnm_length(feed: Feed) -> int | None:
    """Of the binary kinds."""
    feed.reach(kinds.HEAD_BYTES)
    if not (header := _PNM_HEADER.match(feed.data[:LONGEST_HEADER])) or header[1] == b"4":
        return None
    numbers = re.sub(rb"#[^\r\n]*", b"", header[2]).split()
    if len(numbers) < 3:
        return None
    width, height, largest = map(int, numbers)
    return header.end() + width * height * (3 if header[1] == b"6" else 1) * (1 + (largest > 255))


def _number(feed: Feed, place: int, order: str = "little") -> int:
    return int.from_bytes(feed.data[place : place + 4], order)  # type: ignore[arg-type]


def _bmp_length(feed: Feed) -> int | None:
    """Some writers leave the field out, or count only the pixels."""
    width, height = _number(feed, 18), abs((_number(feed, 22) ^ 1 << 31) - (1 << 31))
    least = _number(feed, 10) + (width * (_number(feed, 28) & 0xFFFF) + 31) // 32 * 4 * height
    return _number(feed, 2) if _number(feed, 2) >= least else None


LENGTHS: dict[kinds.FileKind, Callable[[Feed], int | None]] = {
    kinds.PNG: _png_length,
    kinds.PNM: _pnm_length,
    kinds.BMP: _bmp_length,
    kinds.WEBP: lambda feed: 8 + _number(feed, 4),
}


def files_in(feed: Feed, kind: kinds.FileKind) -> Iterator[bytes]:
    """Of one kind. Whatever else follows the last is a trailer."""
    while True:
        length = LENGTHS[kind](feed) if kind in LENGTHS else None
        yield feed.take() if length is None else feed.take(length)
        feed.reach(kinds.HEAD_BYTES)
        if kinds.kind_of(bytes(feed.data[: kinds.HEAD_BYTES])) != kind:
            return
