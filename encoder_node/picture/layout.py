"""How a frame lies in memory."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from encoder_node.errors import MotecamError
from encoder_node.kernels.pixels import formats
from encoder_node.kernels.planning.settings import MAX_PIXELS, MAX_SIDE

MAX_FRAME_BYTES = 1 << 30


class PixelFormat(NamedTuple):
    number: int  # in the kernels
    group_bytes: int  # in the first plane, of so many pixels
    group_pixels: int = 1
    bits: int = 16  # that a mosaic's 16-bit samples fill

    def is_among(self, mask: int) -> bool:
        return bool(mask >> self.number & 1)


PIXEL_FORMATS = {
    "gray8": PixelFormat(formats.GRAY8, 1),
    "gray16le": PixelFormat(formats.GRAY16LE, 2),
    "gray16be": PixelFormat(formats.GRAY16BE, 2),
    "yuyv": PixelFormat(formats.YUYV, 4, 2),
    "uyvy": PixelFormat(formats.UYVY, 4, 2),
    "yuv420": PixelFormat(formats.YUV420, 1),
    "nv12": PixelFormat(formats.NV12, 1),
    "nv21": PixelFormat(formats.NV21, 1),
    "rgb565le": PixelFormat(formats.RGB565LE, 2),
    "rgb565be": PixelFormat(formats.RGB565BE, 2),
    "rgb888": PixelFormat(formats.RGB888, 3),
    "bgr888": PixelFormat(formats.BGR888, 3),
    "rgbx8888": PixelFormat(formats.RGBX8888, 4),
    "bgrx8888": PixelFormat(formats.BGRX8888, 4),
} | {
    f"bayer_{pattern}{depth}": first._replace(number=first.number + place)
    for depth, first in {
        "8": PixelFormat(formats.BAYER8, 1),
        "10p": PixelFormat(formats.BAYER10P, 5, 4),
        "12p": PixelFormat(formats.BAYER12P, 3, 2),
        **{str(bits): PixelFormat(formats.BAYER16, 2, 1, bits) for bits in (10, 12, 14, 16)},
    }.items()
    for place, pattern in enumerate(("rggb", "grbg", "gbrg", "bggr"))
}
FORMATS = PIXEL_FORMATS | {"jpeg": PixelFormat(formats.JPEG, 0)}  # which has no rows, and any size


@dataclass(frozen=True)
class Layout:
    format: str
    width: int
    height: int
    stride: int  # bytes from one row to the next
    limited_range: bool = False
    reduced: int = 1  # the frame is this many times smaller than its original
    original: tuple[int, int] | None = None  # width and height

    def __post_init__(self) -> None:
        check_size(self.width, self.height)
        if self.pixel_format.is_among(formats.BAYER) and (self.width | self.height) & 1:
            raise MotecamError(f"Bayer frames have even sides, not {self.width}x{self.height}")
        if self.limited_range and self.pixel_format.is_among(formats.RGB):
            raise MotecamError(f"a limited range is for grey and YUV frames, not {self.format}")
        row = _row_bytes(self.format, self.width)
        if self.stride < row:
            raise MotecamError(f"the stride must be at least the {row} bytes of a row")
        if self.size > MAX_FRAME_BYTES:
            raise MotecamError(f"that stride makes a frame larger than {MAX_FRAME_BYTES} bytes")

    @classmethod
    def packed(cls, format: str, width: int, height: int, limited_range: bool = False) -> Self:
        return cls(format, width, height, _row_bytes(format, width), limited_range)

    @classmethod
    def of(cls, pixels: Any) -> Self:
        """For an array of height x width, or height x width x 3."""
        return cls.packed(
            "rgb888" if pixels.ndim == 3 else "gray8", pixels.shape[1], pixels.shape[0]
        )

    @property
    def full_size(self) -> tuple[int, int]:
        return self.original or (self.width, self.height)

    @property
    def pixel_format(self) -> PixelFormat:
        return FORMATS[self.format]

    @property
    def is_jpeg(self) -> bool:
        return self.pixel_format.number == formats.JPEG

    @property
    def is_deep(self) -> bool:
        return self.pixel_format.is_among(formats.GRAY16 | formats.DEEP_BAYER)

    @property
    def size(self) -> int:
        chroma = 2 * ((self.stride + 1) // 2) * ((self.height + 1) // 2)
        return self.stride * self.height + chroma * self.pixel_format.is_among(formats.PLANAR)


def _row_bytes(format: str, width: int) -> int:
    _, group_bytes, group_pixels, _ = FORMATS[format]
    return -(-width // group_pixels) * group_bytes


def check_size(width: int, height: int) -> None:
    if min(width, height) < 1 or max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise MotecamError(
            f"a {width}x{height} picture is outside the limits: each side 1 to {MAX_SIDE}, "
            f"and {MAX_PIXELS} pixels in all"
        )
