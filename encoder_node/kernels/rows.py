"""From the caller's rows to strips of luma and of 4:2:0 chroma.

A scheme calls `take_rows`, handles `node.strip` while `next_strip` is true, then calls `advance`.
"""

from encoder_node.kernels.formats import (
    BAYER,
    GRAY16LE,
    NV12,
    PACKED_RGB,
    PACKED_YUV,
    PLANAR,
    RGB,
    UYVY,
    is_format,
)
from encoder_node.kernels.pixels import (
    chroma_from_rgb,
    luma_from_gray16,
    luma_from_rgb,
    mean_of_every_fourth,
    rgb_from_bayer,
    rgb_from_packed,
    take_every,
)
from encoder_node.kernels.state import Node, Strip, carve
from encoder_node.kernels.subset import U8, ConstU8, inline, kernel, seldom

CONVERTED = RGB | PACKED_YUV | 1 << GRAY16LE  # the others have their luma ready


@inline
def chroma_width(node: Node) -> int:
    return (node.settings.width + 1) >> 1


@seldom
def reserve_rows(node: Node) -> None:
    settings = node.settings
    node.luma = carve(
        node, settings.width * settings.block if is_format(settings, CONVERTED) else 0
    )
    node.rgb = carve(node, 6 * settings.width if is_format(settings, PACKED_RGB | BAYER) else 0)
    node.chroma = carve(node, (node.planes - 1) * chroma_width(node) * settings.block)


@kernel
def start_pass(node: Node) -> None:
    node.row = 0
    node.block_index = 0


@kernel
def rgb_row(node: Node, rows: ConstU8, stride: int, y: int) -> ConstU8:
    """Bayer rows are mirrored at the ends of the strip, since the caller may have no others."""
    settings = node.settings
    row = rows[y * stride :]
    if not is_format(settings, PACKED_RGB | BAYER):
        return row
    rgb = node.rgb[3 * settings.width * (y & 1) :]
    if is_format(settings, BAYER):
        above = rows[abs(y - 1) * stride :]
        below = rows[(y + 1 if y + 1 < node.strip.height else y - 1) * stride :]
        rgb_from_bayer(settings.pixel_format, y, above, row, below, rgb, settings.width)
    elif is_format(settings, PACKED_RGB):
        rgb_from_packed(settings.pixel_format, row, rgb, settings.width)
    return rgb


@kernel
def chroma_from_planes(node: Node, rows: ConstU8, stride: int, y: int, cb: U8, cr: U8) -> None:
    height = node.settings.height
    half_stride = (stride + 1) >> 1
    apart = 2 if node.settings.pixel_format == NV12 else 1
    blue = rows[(height - node.row) * stride + y * apart * half_stride :]
    red = blue[1 if apart == 2 else ((height + 1) >> 1) * half_stride :]
    take_every(blue, apart, cb, chroma_width(node))
    take_every(red, apart, cr, chroma_width(node))


@kernel
def convert_pair(node: Node, rows: ConstU8, stride: int, y: int) -> None:
    """Rows y and y + 1 of the strip. Two luma strips fill one strip of each chroma plane."""
    settings = node.settings
    width = settings.width
    below = min(y + 1, node.strip.height - 1)
    upper = rows[y * stride :]
    lower = rows[below * stride :]
    colour = node.planes > 1
    cb = node.chroma[((node.row + y) >> 1) % settings.block * chroma_width(node) if colour else 0 :]
    cr = cb[settings.block * chroma_width(node) if colour else 0 :]
    if is_format(settings, RGB):
        upper = rgb_row(node, rows, stride, y)
        lower = rgb_row(node, rows, stride, below)
        luma_from_rgb(upper, node.luma[y * width :], width)
        luma_from_rgb(lower, node.luma[below * width :], width)
        if colour:
            chroma_from_rgb(upper, lower, cb, cr, width)
    elif is_format(settings, PACKED_YUV):
        first = 1 if settings.pixel_format == UYVY else 0
        take_every(upper[first:], 2, node.luma[y * width :], width)
        take_every(lower[first:], 2, node.luma[below * width :], width)
        if colour:
            mean_of_every_fourth(upper[1 - first :], lower[1 - first :], cb, chroma_width(node))
            mean_of_every_fourth(upper[3 - first :], lower[3 - first :], cr, chroma_width(node))
    elif is_format(settings, 1 << GRAY16LE):
        luma_from_gray16(upper, node.luma[y * width :], width, settings.black, settings.white)
        luma_from_gray16(lower, node.luma[below * width :], width, settings.black, settings.white)
    elif is_format(settings, PLANAR) and colour:
        chroma_from_planes(node, rows, stride, (node.row + y) >> 1, cb, cr)


@kernel
def take_rows(node: Node, rows: ConstU8, stride: int) -> None:
    settings = node.settings
    strip = node.strip
    side = settings.block
    strip.plane = -1
    strip.index = node.row // side
    strip.width = settings.width
    strip.height = min(side, settings.height - node.row)
    strip.pixels = rows
    strip.stride = stride
    if is_format(settings, CONVERTED):
        strip.pixels = node.luma
        strip.stride = strip.width
    if is_format(settings, CONVERTED | PLANAR):
        for y in range(0, strip.height, 2):
            convert_pair(node, rows, stride, y)
    ends_chroma = strip.index & 1 != 0 or node.row + side >= settings.height
    node.strips_waiting = node.planes if ends_chroma else 1


@kernel
def next_strip(node: Node) -> bool:
    strip = node.strip
    side = node.settings.block
    strip.plane += 1
    if strip.plane == node.strips_waiting:
        return False
    if strip.plane > 0:
        strip.index = node.row // (2 * side)
        strip.width = chroma_width(node)
        strip.height = min(side, ((node.settings.height + 1) >> 1) - strip.index * side)
        strip.stride = strip.width
        strip.pixels = node.chroma[(strip.plane - 1) * side * strip.width :]
    return True


@kernel
def advance(node: Node) -> bool:
    """Ask for the next rows; false at the end of a pass."""
    node.row += node.settings.block
    if node.row >= node.settings.height:
        node.row = -1
    return node.row >= 0


@kernel
def gather_block(strip: Strip, left: int, side: int, block: U8) -> None:
    """Copy one block, repeating the last row and column where the picture ends inside it."""
    width = min(side, strip.width - left)
    for y in range(side):
        source = strip.pixels[min(y, strip.height - 1) * strip.stride + left :]
        target = block[y * side :]
        for x in range(width):
            target[x] = source[x]
        last = source[width - 1]
        for x in range(width, side):
            target[x] = last
