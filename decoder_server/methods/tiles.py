"""Splits a plane into overlapping tiles of blocks, so that a method's memory stays bounded."""

from collections.abc import Iterator
from typing import NamedTuple

from decoder_server.sensing.measurements import Measurements

Window = tuple[slice, slice]


class Tile(NamedTuple):
    plane: Measurements  # with its halo
    pixels: Window  # of that, in the whole picture
    own: Window  # the part that this tile answers for, in the whole picture
    inner: Window  # the same part, within the tile


def tiles_of(plane: Measurements, size: int, halo: int) -> Iterator[Tile]:
    """`size` and `halo` are in pixels."""
    side = plane.sensing.side
    rows, columns = (list(_spans(n, size // side, -(-halo // side))) for n in plane.step.shape)
    for down in rows:
        for across in columns:
            windows = (
                (_scaled(y, side), _scaled(x, side)) for y, x in zip(down, across, strict=True)
            )
            yield Tile(plane.window(down[0], across[0]), *windows)


def _spans(length: int, size: int, halo: int) -> Iterator[tuple[slice, slice, slice]]:
    count = -(-length // size)
    for index in range(count):
        first, last = index * length // count, (index + 1) * length // count
        wide = slice(max(first - halo, 0), min(last + halo, length))
        yield wide, slice(first, last), slice(first - wide.start, last - wide.start)


def _scaled(span: slice, side: int) -> slice:
    return slice(span.start * side, span.stop * side)
