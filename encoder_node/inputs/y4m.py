"""Reads YUV4MPEG2, one frame at a time."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from encoder_node.errors import MotecamError
from encoder_node.files.reading import stop_at_cut
from encoder_node.layout import Layout

MAGIC = b"YUV4MPEG2"
LONGEST_LINE = 1024
FORMATS = {"mono": "gray8"} | dict.fromkeys(("420", "420jpeg", "420mpeg2", "420paldv"), "yuv420")


def read_header(file: BinaryIO) -> tuple[Layout, Fraction | None]:
    """What follows the magic word: the frames' layout, and their rate if it is known."""
    line = file.readline(LONGEST_LINE)
    words = line.decode("ascii", "replace").split()
    tags = {word[0]: word[1:] for word in words}
    if not line.endswith(b"\n") or not all(
        re.fullmatch(r"[0-9]{1,9}", tags.get(t, "")) for t in "WH"
    ):
        raise MotecamError("the Y4M header is damaged: it needs a width and a height")
    colour = tags.get("C", "420")
    if colour not in FORMATS:
        raise MotecamError(
            f"Y4M must be 8-bit mono or 4:2:0, not {colour[:20]}; "
            "convert it with ffmpeg -pix_fmt yuv420p"
        )
    limited = "XCOLORRANGE=LIMITED" in words or (
        colour != "mono" and "XCOLORRANGE=FULL" not in words
    )
    rate = re.fullmatch(r"([1-9][0-9]{0,9}):([1-9][0-9]{0,9})", tags.get("F", ""))
    layout = Layout.packed(FORMATS[colour], int(tags["W"]), int(tags["H"]), limited)
    return layout, Fraction(int(rate[1]), int(rate[2])) if rate else None


def y4m_frames(file: BinaryIO, layout: Layout) -> Iterator[NDArray[np.uint8]]:
    count = 0
    while line := file.readline(LONGEST_LINE):
        if not b"FRAME".startswith(line[:5]) or len(line) == LONGEST_LINE:
            raise MotecamError(f"the Y4M file is damaged: frame {count + 1} has no FRAME line")
        data = file.read(layout.size)
        if len(data) < layout.size:
            stop_at_cut(file, count, MotecamError(f"the Y4M file ends inside frame {count + 1}"))
            return
        count += 1
        yield np.frombuffer(data, np.uint8)
    if not count:
        raise MotecamError("the Y4M file has no frames")
