"""Reads a sensor's frames, which follow each other with nothing between them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from encoder_node.errors import MotecamError
from encoder_node.files.reading import length_of, stop_at_cut
from encoder_node.kernels.pixels.formats import BAYER
from encoder_node.layout import MAX_FRAME_BYTES, Layout

WIDEST_PADDING = 256  # bytes after a row that a hint considers; more would fit by chance


def raw_frames(file: BinaryIO, layout: Layout) -> Iterator[NDArray[np.uint8]]:
    length = length_of(file)
    if length is not None and length % layout.size:
        raise _misfit(length, layout)
    count = 0
    while len(data := file.read(layout.size)) == layout.size:
        count += 1
        yield np.frombuffer(data, np.uint8)
    if data or not count:
        stop_at_cut(file, count, _misfit(count * layout.size + len(data), layout))


def _misfit(length: int, layout: Layout) -> MotecamError:
    cause = f"{length} bytes are not whole {layout.format} frames of {layout.size} bytes"
    row = Layout.packed(layout.format, layout.width, layout.height).stride
    widest = min(row + WIDEST_PADDING, MAX_FRAME_BYTES // (2 * layout.height))
    for stride in range(row, widest + 1) if length else ():
        if length % replace(layout, stride=stride).size == 0:
            return MotecamError(f"{cause}; --stride {stride} would fit")
    step = 2 if layout.pixel_format.is_among(BAYER) else 1
    rows = length / layout.size * layout.height
    for height in range(max(int(rows) // 2 * 2 - 2, step), int(rows) + 3, step):
        with suppress(MotecamError):
            if replace(layout, height=height).size == length:
                return MotecamError(f"{cause}; --size {layout.width}x{height} would fit")
    return MotecamError(f"{cause}; check --raw, --size and --stride")
