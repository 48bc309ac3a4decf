"""Converts a sensor's rows, two at a time: to luma, and to 4:2:0 chroma.

A converter takes an upper and a lower row, and fills two rows of luma and one of each chroma.
"""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.state import Node, Settings
from encoder_node.kernels.core.subset import (
    U8,
    ConstI32,
    ConstU8,
    Table,
    inline,
    kernel,
    only_for,
    vector,
)
from encoder_node.kernels.pixels.formats import (
    BGR888,
    GRAY16,
    GRAY16BE,
    PACKED_YUV,
    RGB565,
    RGB565BE,
    RGB888,
    RGBX8888,
    SHUFFLED_RGB,
    UYVY,
    is_format,
)
from encoder_node.kernels.pixels.geometry import given_width

RED_Q16, GREEN_Q16, BLUE_Q16 = 19595, 38470, 7471  # in luma: BT.601 at full range, as in JPEG

# An RGB565 pixel is the sum of an entry for each of its bytes: luma in sixteenths, then red, then
# blue. Each field has room for the sum of four pixels.
RED_PLACE, BLUE_PLACE = 14, 21
HALF_Q4 = 8


def _entry(red: int, green: int, blue: int) -> int:
    luma = 255 * (RED_Q16 * red / 31 + GREEN_Q16 * green / 63 + BLUE_Q16 * blue / 31) / 4096
    return round(luma) | red << RED_PLACE | blue << BLUE_PLACE


HIGH_BYTES = Table(ConstI32, (_entry(byte >> 3, (byte & 7) << 3, 0) for byte in range(256)))
LOW_BYTES = Table(ConstI32, (_entry(0, byte >> 5, byte & 31) + HALF_Q4 for byte in range(256)))
# Cb is (blue - luma) / 1.772, and Cr is (red - luma) / 1.402; here of those sums, in 2^-20.
CB_OF_BLUE, CB_OF_LUMA = round(2**18 * 255 / 31 / 1.772), round(2**14 / 1.772)
CR_OF_RED, CR_OF_LUMA = round(2**18 * 255 / 31 / 1.402), round(2**14 / 1.402)
CB_START = (257 << 19) + 4 * HALF_Q4 * CB_OF_LUMA - (1 << 15)  # a little less keeps it below 256
CR_START = (257 << 19) + 4 * HALF_Q4 * CR_OF_LUMA - (1 << 15)


@inline
def stretched(sample: int, black: int, white: int) -> int:
    span = white - black
    return (255 * clamp(sample - black, 0, span) + (span >> 1)) // span


@kernel
def stretch_row(settings: Settings, row: ConstU8, high: int, target: U8) -> None:
    """Of 16-bit samples, whose `high` byte is their first or their second."""
    black = settings.black
    white = settings.white
    for x in range(given_width(settings)):
        target[x] = stretched(row[2 * x + 1 - high] | row[2 * x + high] << 8, black, white)


@only_for(GRAY16)
@kernel
def convert_gray16(node: Node, upper: ConstU8, lower: ConstU8, luma: U8) -> None:
    high = 0 if node.settings.pixel_format == GRAY16BE else 1
    stretch_row(node.settings, upper, high, luma)
    stretch_row(node.settings, lower, high, luma[given_width(node.settings) :])


@kernel
def take_every(source: ConstU8, apart: int, target: U8, count: int) -> None:
    for index in range(count):
        target[index] = source[index * apart]


@kernel
def mean_of_every_fourth(upper: ConstU8, lower: ConstU8, target: U8, count: int) -> None:
    for index in range(count):
        target[index] = (upper[4 * index] + lower[4 * index] + 1) >> 1


@only_for(PACKED_YUV)
@kernel
def convert_yuv(node: Node, upper: ConstU8, lower: ConstU8, luma: U8, cb: U8, cr: U8) -> None:
    width = given_width(node.settings)
    first = 1 if node.settings.pixel_format == UYVY else 0
    take_every(upper[first:], 2, luma, width)
    take_every(lower[first:], 2, luma[width:], width)
    if node.coded.planes > 1:
        mean_of_every_fourth(upper[1 - first :], lower[1 - first :], cb, (width + 1) >> 1)
        mean_of_every_fourth(upper[3 - first :], lower[3 - first :], cr, (width + 1) >> 1)


@inline
def put_565(first: ConstI32, second: ConstI32, row: ConstU8, luma: U8, x: int) -> int:
    pixel = first[row[2 * x]] + second[row[2 * x + 1]]
    luma[x] = pixel >> 4 & 255
    return pixel


@inline
def put_565_chroma(cell: int, cb: U8, cr: U8) -> None:
    luma = cell & (1 << RED_PLACE) - 1
    cb[0] = (CB_START + CB_OF_BLUE * (cell >> BLUE_PLACE) - CB_OF_LUMA * luma) >> 20
    cr[0] = (CR_START + CR_OF_RED * (cell >> RED_PLACE & 127) - CR_OF_LUMA * luma) >> 20


@only_for(RGB565)
@kernel
def convert_565(node: Node, upper: ConstU8, lower: ConstU8, luma: U8, cb: U8, cr: U8) -> None:
    width = given_width(node.settings)
    is_colour = node.coded.planes > 1
    first = HIGH_BYTES[0:] if node.settings.pixel_format == RGB565BE else LOW_BYTES[0:]
    second = LOW_BYTES[0:] if node.settings.pixel_format == RGB565BE else HIGH_BYTES[0:]
    below = luma[width:]
    for x in range(width >> 1):
        cell = put_565(first, second, upper, luma, 2 * x)
        cell += put_565(first, second, upper, luma, 2 * x + 1)
        cell += put_565(first, second, lower, below, 2 * x)
        cell += put_565(first, second, lower, below, 2 * x + 1)
        if is_colour:
            put_565_chroma(cell, cb[x:], cr[x:])
    if width & 1 != 0:
        edge = put_565(first, second, upper, luma, width - 1)
        edge += put_565(first, second, lower, below, width - 1)
        if is_colour:
            put_565_chroma(2 * edge, cb[width >> 1 :], cr[width >> 1 :])


@vector
def luma_from_rgb(rgb: ConstU8, luma: U8, width: int) -> None:
    for x in range(width):
        pixel = rgb[3 * x :]
        luma[x] = (RED_Q16 * pixel[0] + GREEN_Q16 * pixel[1] + BLUE_Q16 * pixel[2] + 32768) >> 16


@inline
def put_chroma(cb: U8, cr: U8, red: int, green: int, blue: int) -> None:
    """From the sums of four pixels."""
    cb[0] = (32768 * blue - 11059 * red - 21709 * green + (257 << 17) - 1) >> 18
    cr[0] = (32768 * red - 27439 * green - 5329 * blue + (257 << 17) - 1) >> 18


@vector
def chroma_from_rgb(upper: ConstU8, lower: ConstU8, cb: U8, cr: U8, width: int) -> None:
    """The mean chroma of each 2x2 cell of two rows."""
    for x in range(width >> 1):
        top = upper[6 * x :]
        bottom = lower[6 * x :]
        red = top[0] + top[3] + bottom[0] + bottom[3]
        green = top[1] + top[4] + bottom[1] + bottom[4]
        put_chroma(cb[x:], cr[x:], red, green, top[2] + top[5] + bottom[2] + bottom[5])
    if width & 1 != 0:
        last = 3 * (width - 1)
        red = 2 * (upper[last] + lower[last])
        green = 2 * (upper[last + 1] + lower[last + 1])
        blue = 2 * (upper[last + 2] + lower[last + 2])
        put_chroma(cb[width >> 1 :], cr[width >> 1 :], red, green, blue)


@kernel
def rgb_from_shuffled(pixel_format: int, row: ConstU8, rgb: U8, width: int) -> None:
    apart = 3 if pixel_format == BGR888 else 4
    red = 0 if pixel_format == RGBX8888 else 2
    for x in range(width):
        rgb[3 * x] = row[apart * x + red]
        rgb[3 * x + 1] = row[apart * x + 1]
        rgb[3 * x + 2] = row[apart * x + 2 - red]


@only_for(1 << RGB888 | SHUFFLED_RGB)
@kernel
def convert_rgb(node: Node, upper: ConstU8, lower: ConstU8, luma: U8, cb: U8, cr: U8) -> None:
    width = given_width(node.settings)
    if is_format(node.settings, SHUFFLED_RGB):
        rgb_from_shuffled(node.settings.pixel_format, upper, node.feed.unpacked, width)
        rgb_from_shuffled(node.settings.pixel_format, lower, node.feed.unpacked[3 * width :], width)
        upper = node.feed.unpacked
        lower = node.feed.unpacked[3 * width :]
    luma_from_rgb(upper, luma, width)
    luma_from_rgb(lower, luma[width:], width)
    if node.coded.planes > 1:
        chroma_from_rgb(upper, lower, cb, cr, width)
