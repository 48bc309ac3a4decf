"""Reads a sensor's frames, which follow each other with nothing between them."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedIOBase
from typing import BinaryIO, cast

import numpy as np

from encoder_node.errors import BadPicture, MotecamError
from encoder_node.files.reading import length_of, stop_at_cut
from encoder_node.inputs.photo import Photo, ReadOptions
from encoder_node.inputs.readers.hints import SAMPLE_BYTES, doubt_about, what_would_fit
from encoder_node.inputs.readers.jpeg import jpegs_in
from encoder_node.inputs.readers.splitting import Feed
from encoder_node.kernels.pixels.formats import GRAY16, GRAY16BE
from encoder_node.picture.layout import Layout
from encoder_node.picture.levels import Levels, levels_of
from encoder_node.picture.pixels import Pixels

SENSOR_DEPTHS = (10, 12, 14, 16)


def raw_photos(file: BinaryIO, layout: Layout, asked: ReadOptions) -> Iterator[Photo]:
    if layout.is_jpeg:
        yield from _jpegs(file, layout, asked)
        return
    levels = None
    for number, frame in enumerate(_frames(file, layout)):
        if number == 0 and (doubt := doubt_about(frame, layout)):
            asked.warn(doubt)
        if layout.is_deep:
            levels = _levels(frame, layout, asked, levels)
        yield Photo(frame, layout, levels=levels)


def _jpegs(file: BinaryIO, layout: Layout, asked: ReadOptions) -> Iterator[Photo]:
    """As they are, for the kernels to read."""
    jpeg = None
    for jpeg in jpegs_in(Feed(cast(BufferedIOBase, file)), asked):
        if len(jpeg.size) < 4:
            raise BadPicture("the JPEG is damaged, or ends inside its header")
        height, width = struct.unpack(">HH", jpeg.size)
        yield Photo(np.frombuffer(jpeg.data, np.uint8), replace(layout, width=width, height=height))
    if jpeg is None:
        raise BadPicture("it holds no JPEG")


def _frames(file: BinaryIO, layout: Layout) -> Iterator[Pixels]:
    length = length_of(file)
    if length is not None and length % layout.size:
        raise _misfit(length, layout, file.read(SAMPLE_BYTES))
    count = 0
    while len(data := file.read(layout.size)) == layout.size:
        count += 1
        yield np.frombuffer(data, np.uint8)
    if data or not count:
        stop_at_cut(file, count, _misfit(count * layout.size + len(data), layout, data))


def _misfit(length: int, layout: Layout, sample: bytes) -> MotecamError:
    return MotecamError(
        f"{length} bytes are not whole {layout.format} frames of {layout.size} bytes; "
        + what_would_fit(length, layout, np.frombuffer(sample, np.uint8))
    )


def _levels(frame: Pixels, layout: Layout, asked: ReadOptions, before: Levels | None) -> Levels:
    if asked.levels:
        return asked.levels
    pixel_format = layout.pixel_format
    rows = frame.reshape(layout.height, -1)[:, : 2 * layout.width]
    samples = rows.view(">u2" if pixel_format.number == GRAY16BE else "<u2")
    if pixel_format.is_among(GRAY16):
        return levels_of(samples, asked.warn)
    # A driver's name for a mosaic often says 16 bits, whatever the sensor fills of them.
    largest = max(int(samples.max()), int(before[1]) if before else 0)
    depth = next(depth for depth in SENSOR_DEPTHS if largest >> depth == 0)
    if pixel_format.bits < 16 and depth <= pixel_format.bits:
        depth = pixel_format.bits
    elif depth != pixel_format.bits:
        asked.warn(f"its samples seem to have {depth} bits; --levels 0:N sets what is white")
    return 0, (1 << depth) - 1
