"""Converts rows of a sensor's pixels: to RGB, to luma, and to 4:2:0 chroma."""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.state import Settings
from encoder_node.kernels.core.subset import U8, ConstU8, inline, kernel, vector
from encoder_node.kernels.pixels.formats import (
    BAYER10P,
    BAYER12P,
    BAYER16,
    BGR888,
    DEEP_BAYER,
    GRAY16BE,
    RGB565BE,
    RGBX8888,
    is_format,
)


@inline
def stretched(sample: int, black: int, white: int) -> int:
    span = white - black
    return (255 * clamp(sample - black, 0, span) + (span >> 1)) // span


@kernel
def luma_from_gray16(settings: Settings, row: ConstU8, luma: U8, width: int) -> None:
    high = 0 if settings.pixel_format == GRAY16BE else 1
    black = settings.black
    white = settings.white
    for x in range(width):
        luma[x] = stretched(row[2 * x + 1 - high] | row[2 * x + high] << 8, black, white)


@kernel
def take_every(source: ConstU8, apart: int, target: U8, count: int) -> None:
    for index in range(count):
        target[index] = source[index * apart]


@kernel
def mean_of_every_fourth(upper: ConstU8, lower: ConstU8, target: U8, count: int) -> None:
    for index in range(count):
        target[index] = (upper[4 * index] + lower[4 * index] + 1) >> 1


@kernel
def rgb_from_packed(pixel_format: int, row: ConstU8, rgb: U8, width: int) -> None:
    high = 0 if pixel_format == RGB565BE else 1
    for x in range(width):
        pixel = rgb[3 * x :]
        if pixel_format == BGR888:
            for channel in range(3):
                pixel[channel] = row[3 * x + 2 - channel]
        elif pixel_format >= RGBX8888:
            for byte in range(3):
                pixel[byte] = row[4 * x + (byte if pixel_format == RGBX8888 else 2 - byte)]
        else:
            word = row[2 * x + high] << 8 | row[2 * x + 1 - high]
            pixel[0] = (word >> 11) * 33 >> 2
            pixel[1] = (word >> 5 & 63) * 65 >> 4
            pixel[2] = (word & 31) * 33 >> 2


@inline
def bayer_place(pixel_format: int, x: int) -> int:
    """Of a pixel's high eight bits, or of all sixteen."""
    if pixel_format >= BAYER16:
        return 2 * x
    return x + (x >> 1 if pixel_format >= BAYER12P else x >> 2 if pixel_format >= BAYER10P else 0)


@inline
def bayer_sample(settings: Settings, row: ConstU8, place: int) -> int:
    return row[place] | row[place + 1] << 8 if is_format(settings, DEEP_BAYER) else row[place]


@kernel
def rgb_from_bayer(
    settings: Settings, y: int, above: ConstU8, row: ConstU8, below: ConstU8, rgb: U8, width: int
) -> None:
    """Bilinear, mirrored at the ends of the row."""
    pixel_format = settings.pixel_format
    own = 0 if y & 1 == pixel_format >> 1 & 1 else 2  # the colour that this row has beside green
    for x in range(width):
        left = bayer_place(pixel_format, abs(x - 1))
        here = bayer_place(pixel_format, x)
        right = bayer_place(pixel_format, x + 1 if x + 1 < width else x - 1)
        across = bayer_sample(settings, row, left) + bayer_sample(settings, row, right)
        upright = bayer_sample(settings, above, here) + bayer_sample(settings, below, here)
        first = (across + 1) >> 1
        green = bayer_sample(settings, row, here)
        last = (upright + 1) >> 1
        if (x ^ pixel_format) & 1 == own >> 1:
            first = green
            green = (across + upright + 2) >> 2
            last = bayer_sample(settings, above, left) + bayer_sample(settings, above, right)
            last += bayer_sample(settings, below, left) + bayer_sample(settings, below, right)
            last = (last + 2) >> 2
        if is_format(settings, DEEP_BAYER):
            first = stretched(first, settings.black, settings.white)
            green = stretched(green, settings.black, settings.white)
            last = stretched(last, settings.black, settings.white)
        rgb[3 * x + own] = first
        rgb[3 * x + 1] = green
        rgb[3 * x + 2 - own] = last


@vector
def luma_from_rgb(rgb: ConstU8, luma: U8, width: int) -> None:
    """BT.601 at full range, as in JPEG."""
    for x in range(width):
        luma[x] = (
            19595 * rgb[3 * x] + 38470 * rgb[3 * x + 1] + 7471 * rgb[3 * x + 2] + 32768
        ) >> 16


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
