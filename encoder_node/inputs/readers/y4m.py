"""Reads YUV4MPEG2, one frame at a time."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from encoder_node.errors import BadPicture, MotecamError
from encoder_node.files.reading import stop_at_cut
from encoder_node.inputs.photo import Film, Photo, ReadOptions
from encoder_node.inputs.readers.arrays import photo_of_samples
from encoder_node.picture.layout import Layout

MAGIC = b"YUV4MPEG2"
LONGEST_LINE = 1024
# The pixels across and down that share a chroma sample.
SAMPLINGS = {"420": (2, 2), "422": (2, 1), "444": (1, 1), "411": (4, 1), "440": (1, 2)}
_COLOUR = re.compile(r"(mono|4[0-4]{2})(jpeg|mpeg2|paldv|alpha)?p?(8|9|1[0-6])?")


class Header(NamedTuple):
    layout: Layout  # of the frames as they are given on: 8 bits, grey or 4:2:0
    fps: Fraction | None
    sampling: tuple[int, int] | None
    bits: int
    has_alpha: bool

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Of the file's planes."""
        width, height = self.layout.width, self.layout.height
        across, down = self.sampling or (1, 1)
        chroma = [(-(-height // down), -(-width // across))] * 2 if self.sampling else []
        return [(height, width), *chroma, *[(height, width)] * self.has_alpha]


def read_y4m(file: BinaryIO, asked: ReadOptions) -> Film:
    """After the magic word."""
    header = read_header(file)
    if header.has_alpha:
        asked.warn("its transparency was left out")
    photos = (_photo(frame, header, asked) for frame in y4m_frames(file, header))
    return Film(photos, True, header.fps)


def read_header(file: BinaryIO) -> Header:
    line = file.readline(LONGEST_LINE)
    words = line.decode("ascii", "replace").split()
    tags = {word[0]: word[1:] for word in words}
    if not line.endswith(b"\n") or not all(
        re.fullmatch(r"[0-9]{1,9}", tags.get(t, "")) for t in "WH"
    ):
        raise BadPicture("the Y4M header is damaged: it needs a width and a height")
    colour = _COLOUR.fullmatch(tags.get("C", "420"))
    if not colour or colour[1] not in ("mono", *SAMPLINGS):
        raise BadPicture(
            f"the Y4M's colours, {tags['C'][:20]}, are of no known kind; "
            "convert it with ffmpeg -pix_fmt yuv420p"
        )
    sampling = SAMPLINGS.get(colour[1])
    limited = "XCOLORRANGE=LIMITED" in words or bool(sampling and "XCOLORRANGE=FULL" not in words)
    rate = re.fullmatch(r"([1-9][0-9]{0,9}):([1-9][0-9]{0,9})", tags.get("F", ""))
    format = "yuv420" if sampling else "gray8"
    layout = Layout.packed(format, int(tags["W"]), int(tags["H"]), limited)
    fps = Fraction(int(rate[1]), int(rate[2])) if rate else None
    return Header(layout, fps, sampling, int(colour[3] or 8), colour[2] == "alpha")


def y4m_frames(file: BinaryIO, header: Header) -> Iterator[NDArray[np.uint8]]:
    """As they are in the file."""
    count, size = 0, sum(h * w for h, w in header.shapes) * (1 + (header.bits > 8))
    while line := file.readline(LONGEST_LINE):
        if not b"FRAME".startswith(line[:5]) or len(line) == LONGEST_LINE:
            raise BadPicture(f"the Y4M file is damaged: frame {count + 1} has no FRAME line")
        data = file.read(size)
        if len(data) < size:
            stop_at_cut(file, count, MotecamError(f"the Y4M file ends inside frame {count + 1}"))
            return
        count += 1
        yield np.frombuffer(data, np.uint8)
    if not count:
        raise BadPicture("the Y4M file has no frames")


def _photo(frame: NDArray[np.uint8], header: Header, asked: ReadOptions) -> Photo:
    layout = header.layout
    if header.bits == 8 and header.sampling in (None, SAMPLINGS["420"]):
        return Photo(frame[: layout.size], layout)
    samples = frame.view("<u2") if header.bits > 8 else frame
    ends = np.cumsum([height * width for height, width in header.shapes])
    planes = list(map(np.reshape, np.split(samples, ends[:-1]), header.shapes))
    largest = (1 << header.bits) - 1
    if not header.sampling and not layout.limited_range:
        # Thermal cameras use 16 bits, and video fewer.
        levels = asked.levels or ((0, largest) if header.bits < 16 else None)
        return photo_of_samples(planes[0], asked, levels)
    unit = 1 << (header.bits - 8) if layout.limited_range else largest / 255
    scaled = [planes[0] / np.float32(unit)]
    for plane in planes[1:3] if header.sampling else ():
        centred = (plane - np.float32(largest // 2 + 1)) / np.float32(unit)
        scaled.append(_to_420(centred, header) + 128)
    pixels = np.rint(np.concatenate(scaled, None)).clip(0, 255).astype(np.uint8)
    return Photo(pixels, layout)


def _to_420(plane: NDArray[np.float32], header: Header) -> NDArray[np.float32]:
    assert header.sampling
    for axis, shared in zip((1, 0), header.sampling, strict=True):
        if shared == 1:
            places = np.arange(0, plane.shape[axis], 2)
            plane = (plane.take(places, axis) + plane.take(places + 1, axis, mode="clip")) / 2
        else:
            plane = plane.repeat(shared // 2, axis)
    return plane[:, : (header.layout.width + 1) // 2]
