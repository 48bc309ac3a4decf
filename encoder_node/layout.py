"""How a frame lies in memory."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from encoder_node.errors import MotecamError
from encoder_node.kernels import state
from encoder_node.kernels.settings import MAX_PIXELS, MAX_SIDE

MAX_FRAME_BYTES = 1 << 30


class PixelFormat(NamedTuple):
    number: int  # in the kernels
    pixel_bytes: int  # in the first plane
    planar: bool = False  # half-size Cb and Cr planes follow


PIXEL_FORMATS = {
    "gray8": PixelFormat(state.GRAY8, 1),
    "rgb888": PixelFormat(state.RGB888, 3),
    "yuv420": PixelFormat(state.YUV420, 1, planar=True),
}


@dataclass(frozen=True)
class Layout:
    format: str
    width: int
    height: int
    stride: int  # bytes from one row to the next

    def __post_init__(self) -> None:
        check_size(self.width, self.height)
        row = self.width * PIXEL_FORMATS[self.format].pixel_bytes
        if self.stride < row:
            raise MotecamError(f"the stride must be at least the {row} bytes of a row")
        if self.size > MAX_FRAME_BYTES:
            raise MotecamError(f"that stride makes a frame larger than {MAX_FRAME_BYTES} bytes")

    @classmethod
    def packed(cls, format: str, width: int, height: int) -> Self:
        return cls(format, width, height, width * PIXEL_FORMATS[format].pixel_bytes)

    @classmethod
    def of(cls, pixels: Any) -> Self:
        """For an array of height x width, or height x width x 3."""
        return cls.packed(
            "rgb888" if pixels.ndim == 3 else "gray8", pixels.shape[1], pixels.shape[0]
        )

    @property
    def size(self) -> int:
        chroma = 2 * ((self.stride + 1) // 2) * ((self.height + 1) // 2)
        return self.stride * self.height + chroma * PIXEL_FORMATS[self.format].planar


def check_size(width: int, height: int) -> None:
    if min(width, height) < 1 or max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise MotecamError(
            f"a {width}x{height} picture is outside the limits: each side 1 to {MAX_SIDE}, "
            f"and {MAX_PIXELS} pixels in all"
        )
