"""A picture's description, and the order of its blocks."""

import math
import struct
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from encoder_node.coding.schemes import SCHEMES, Scheme
from encoder_node.errors import MotecamError
from encoder_node.kernels.format.blocks.heads import EFFORT_SHIFT, NEUTRAL
from encoder_node.kernels.format.description import (
    CLIP_BYTES,
    COMMON_BYTES,
    FORMAT_VERSION,
    FRAME_MASK,
    INTER_FRAME,
    KEY_FRAME,
    LIMITED_RANGE,
    PLAIN_VERSION,
)
from encoder_node.kernels.format.schemes.ordered_video import KEEPS_PIXELS
from encoder_node.picture.layout import check_size

UPGRADE = "upgrade motecam to read it"
VERSIONS = (PLAIN_VERSION, FORMAT_VERSION)
LONGEST_GAP = 300  # frames
HALF_WAY = (FRAME_MASK + 1) // 2


class ClipFrame(NamedTuple):
    """A picture's place in a clip."""

    clip: int
    number: int
    is_key: bool

    def since(self, other: "ClipFrame") -> int:
        """Negative for an earlier frame. Numbers wrap round."""
        return ((self.number - other.number + HALF_WAY) & FRAME_MASK) - HALF_WAY


def frame_of(text: bytes) -> ClipFrame | None:
    """None for a still. It reads no more of the description than it must."""
    kind = text[2] >> 6
    if text[1] >> 5 not in VERSIONS or kind not in (KEY_FRAME, INTER_FRAME):
        return None
    return ClipFrame(text[10], int.from_bytes(text[11:13]), kind == KEY_FRAME)


@dataclass(frozen=True)
class Description:
    scheme: Scheme
    width: int  # as coded
    height: int
    planes: int
    block: int
    lanes: int
    stop_bits: int
    tables: int
    parameters: bytes  # the scheme's own
    limited_range: bool
    frame: ClipFrame | None
    fps: Fraction | None
    version: int
    scale: int
    original: tuple[int, int]  # width and height, before the node shrank it
    is_neutral: bool = False  # it is in colour, but so grey that its chroma was not sent
    keeps_pixels: bool = False  # its frames build on pixels, and not on measurements

    @property
    def stands_alone(self) -> bool:
        return self.frame is None or self.frame.is_key

    def first_parameters(self, count: int) -> bytes:
        if len(self.parameters) < count:
            raise invalid("its description is cut short")
        return self.parameters[:count]

    def size(self, as_sent: bool) -> tuple[int, int]:
        return (self.width, self.height) if as_sent else self.original

    def plane_shape(self, plane: int) -> tuple[int, int]:
        if plane == 0:
            return self.height, self.width
        return (self.height + 1) // 2, (self.width + 1) // 2

    def grid(self, plane: int) -> tuple[int, int]:
        """Rows and columns of blocks."""
        height, width = self.plane_shape(plane)
        return -(-height // self.block), -(-width // self.block)

    @property
    def blocks(self) -> int:
        return sum(math.prod(self.grid(plane)) for plane in range(self.planes))

    def block_order(self) -> NDArray[np.int32]:
        """Plane, strip and column of each block, as sent: two luma strips, then Cb and Cr."""
        blocks = np.concatenate(
            [
                np.insert(np.indices(self.grid(plane), np.int32).reshape(2, -1), 0, plane, 0).T
                for plane in range(self.planes)
            ]
        )
        plane, strip, column = blocks.T
        return blocks[np.lexsort((column, strip, plane, np.where(plane, strip, strip // 2)))]


@lru_cache(maxsize=64)
def parse_description(text: bytes) -> Description:
    version, number = text[1] >> 5, text[1] & 31
    if version not in VERSIONS:
        raise MotecamError(
            f"the stream has format version {version}, and this release reads "
            f"up to version {FORMAT_VERSION}; {UPGRADE}"
        )
    scheme = next((scheme for scheme in SCHEMES.values() if scheme.number == number), None)
    if scheme is None:
        raise MotecamError(f"the stream uses scheme {number}, which is newer; {UPGRADE}")
    picture, packets, width, height, tables = struct.unpack_from(">BBHHH", text, 2)
    if picture >> 6 > INTER_FRAME:
        raise MotecamError(f"the stream has a newer type of frame; {UPGRADE}")
    check_size(width, height)
    block, lanes, stop_bits = 1 << (picture & 15), 1 << (packets >> 4), packets & 15
    if block not in scheme.blocks or lanes > 4 or stop_bits < 4:
        raise invalid("its block size or its packet layout is impossible")
    planes = 3 if picture & 0x10 else 1
    parameters, frame, fps = text[COMMON_BYTES:], frame_of(text), None
    if frame:
        terms = struct.unpack(">HH", text[-CLIP_BYTES:])
        if len(parameters) < CLIP_BYTES or 0 in terms or not (frame.is_key or scheme.take_feedback):
            raise invalid("its frame rate or its type of frame is impossible")
        parameters, fps = parameters[:-CLIP_BYTES], Fraction(*terms)
    scale = 1
    if version != PLAIN_VERSION:
        parameters, scale = parameters[:-1], int.from_bytes(parameters[-1:])
        if scale == 0:
            raise invalid("its scale is impossible")
    is_video = bool(scheme.adapts and scheme.take_feedback)
    keeps_pixels = is_video and bool(int.from_bytes(parameters[:1]) & KEEPS_PIXELS)
    has_efforts = len(scheme.efforts) > 1 and keeps_pixels == is_video
    tools = int.from_bytes(parameters[1:2]) if has_efforts else 0
    if tools >> EFFORT_SHIFT >= len(scheme.efforts):
        raise MotecamError(f"the stream was coded at a newer effort; {UPGRADE}")
    scheme, is_neutral = (
        scheme.efforts[tools >> EFFORT_SHIFT],
        bool(tools & NEUTRAL and not is_video),
    )
    shape = -(-width // scale), -(-height // scale), planes, block, lanes, stop_bits
    rest = bool(picture & LIMITED_RANGE), frame, fps, version, scale, (width, height)
    return Description(scheme, *shape, tables, parameters, *rest, is_neutral, keeps_pixels)


def invalid(reason: str) -> MotecamError:
    return MotecamError(f"the stream is not valid, although its checks hold: {reason}")
