"""The pixel formats. A set of them is a mask, with one bit for each."""

from encoder_node.kernels.core.state import Settings
from encoder_node.kernels.core.subset import ConstU8, Table, inline

GRAY8 = 0
RGB888 = 1
YUV420 = 2  # the whole frame in one piece: Y, then Cb and Cr at half the stride, rounded up
NV12 = 3  # the same, but Cb and Cr alternate in one plane
YUYV = 4
UYVY = 5
GRAY16LE = 6
BGR888 = 7
RGB565LE = 8
RGB565BE = 9
RGBX8888 = 10
BGRX8888 = 11
# Add the place of red in the 2x2 cell: 0 for RGGB, 1 for GRBG, 2 for GBRG and 3 for BGGR.
BAYER8 = 12
BAYER10P = 16  # MIPI CSI-2: the high bits of four pixels, and then a byte of their low ones
BAYER12P = 20  # the same for two pixels
BAYER16 = 24  # little-endian, and scaled like 16-bit grey
NV21 = 28  # as NV12, with Cr first
GRAY16BE = 29
JPEG = 30  # its reader gives strips of YUV420, already cropped
FORMAT_COUNT = 31
# Of four pixels in each format's first plane.
BYTES_OF_FOUR = Table(
    ConstU8,
    (4, 12, 4, 4, 8, 8, 8, 12, 8, 8, 16, 16, *[4] * 4, *[5] * 4, *[6] * 4, *[8] * 4, 4, 8, 0),
)

GRAY16 = 1 << GRAY16LE | 1 << GRAY16BE
GRAYS = 1 << GRAY8 | GRAY16
PLANAR = 1 << YUV420 | 1 << NV12 | 1 << NV21 | 1 << JPEG
PACKED_YUV = 1 << YUYV | 1 << UYVY
RGB565 = 1 << RGB565LE | 1 << RGB565BE
SHUFFLED_RGB = 1 << BGR888 | 1 << RGBX8888 | 1 << BGRX8888
DEEP_BAYER = 0xF << BAYER16
PACKED_BAYER = 0xFFF << BAYER10P
BAYER = 0xFFFF << BAYER8
RGB = 1 << RGB888 | SHUFFLED_RGB | RGB565 | BAYER
BUILT_FORMATS = GRAYS | PLANAR | PACKED_YUV | RGB  # fewer here make a smaller program


@inline
def is_format(settings: Settings, formats: int) -> bool:
    return BUILT_FORMATS & formats != 0 and formats >> settings.pixel_format & 1 != 0


@inline
def is_jpeg(settings: Settings) -> bool:
    return is_format(settings, 1 << JPEG)
