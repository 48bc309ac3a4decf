"""From the caller's rows to strips of luma and of 4:2:0 chroma, cropped and shrunk.

A scheme calls `take_rows`, handles `node.strip` while `next_strip` is true, then calls `advance`.
When shrinking, only every so many calls complete a strip.
"""

from encoder_node.kernels.core.features import BUILT_SCALE
from encoder_node.kernels.core.state import Node, Strip, carve
from encoder_node.kernels.core.subset import U8, ConstU8, as_i32, inline, kernel, seldom
from encoder_node.kernels.pixels.conversion import (
    chroma_from_rgb,
    luma_from_gray16,
    luma_from_rgb,
    mean_of_every_fourth,
    rgb_from_bayer,
    rgb_from_packed,
    take_every,
)
from encoder_node.kernels.pixels.formats import (
    BAYER,
    BYTES_OF_FOUR,
    GRAY16,
    NV21,
    PACKED_RGB,
    PACKED_YUV,
    PLANAR,
    RGB,
    UYVY,
    YUV420,
    is_format,
)
from encoder_node.kernels.pixels.geometry import given, shrink_factor
from encoder_node.kernels.pixels.shrinking import add_kept, add_row, add_share, put_means

CONVERTED = RGB | PACKED_YUV | GRAY16  # the others have their luma ready
KEPT_PLACES = 4  # before the sums: the energy kept of luma and of chroma


@inline
def chroma_width(node: Node) -> int:
    return (node.width + 1) >> 1


@inline
def given_width(node: Node) -> int:
    return given(node.settings, node.settings.crop_width)


@inline
def given_height(node: Node) -> int:
    return given(node.settings, node.settings.crop_height)


@inline
def rows_done(node: Node) -> int:
    return node.row - given(node.settings, node.settings.crop_top)


@inline
def rows_now(node: Node) -> int:
    return min(node.settings.block, given_height(node) - rows_done(node))


@inline
def is_last_feed(node: Node) -> bool:
    return rows_done(node) + node.settings.block >= given_height(node)


@inline
def is_first_strip(node: Node) -> bool:
    return node.strips_waiting != 0 and node.strip_index == 0


@inline
def blocks_ready(node: Node) -> int:
    """In the strips that `next_strip` gives."""
    return node.columns + (node.strips_waiting - 1) * ((node.columns + 1) >> 1)


@inline
def sum_count(node: Node) -> int:
    return KEPT_PLACES + node.width + 2 * chroma_width(node)


@inline
def kept_divisor(node: Node, plane: int) -> int:
    """For a mean over pixels with 8 fraction bits. A chroma sample counts as four pixels."""
    return max(given_width(node) * given_height(node) >> (8 if plane == 0 else 10), 1)


@seldom
def kept_energy(node: Node) -> int:
    """After a rehearsal: the mean energy that shrinking kept, with 8 fraction bits."""
    kept = as_i32(node.shrinker)
    add_share(kept, 0, kept_divisor(node, 0))
    add_share(kept[2:], 0, kept_divisor(node, 1))
    return kept[0] + kept[2]


@kernel
def keep_whole_strip(node: Node) -> None:
    """In such a rehearsal, where nothing is shrunk."""
    strip = node.strip
    for y in range(strip.height):
        row = strip.pixels[y * strip.stride :]
        energy = 0
        for x in range(strip.width):
            energy += (row[x] - 128) * (row[x] - 128)
        add_share(
            as_i32(node.shrinker[8 * min(strip.plane, 1) :]),
            energy,
            kept_divisor(node, strip.plane),
        )


@seldom
def reserve_rows(node: Node) -> None:
    """For the largest size that may be coded."""
    settings = node.settings
    shrinks = BUILT_SCALE != 0 and settings.scale != settings.reduced
    width = given_width(node)
    has_luma = shrinks or is_format(settings, CONVERTED)
    node.luma = carve(node, node.width * settings.block if has_luma else 0)
    node.rgb = carve(node, 6 * width if is_format(settings, PACKED_RGB | BAYER) else 0)
    node.chroma = carve(node, (node.planes - 1) * chroma_width(node) * settings.block)
    lines = 3 * width + 1 if is_format(settings, CONVERTED | PLANAR) else 0
    node.shrinker = carve(node, 4 * (sum_count(node) + (lines + 3 >> 2)) if shrinks else 0)


@kernel
def start_pass(node: Node) -> None:
    node.row = given(node.settings, node.settings.crop_top)
    node.block_index = 0
    if BUILT_SCALE != 0 and node.settings.scale != node.settings.reduced:
        for index in range(4 * sum_count(node)):
            node.shrinker[index] = 0


@kernel
def rgb_row(node: Node, rows: ConstU8, stride: int, y: int) -> ConstU8:
    """Bayer rows are mirrored at the ends of the strip, since the caller may have no others."""
    settings = node.settings
    row = rows[y * stride :]
    if not is_format(settings, PACKED_RGB | BAYER):
        return row
    width = given_width(node)
    rgb = node.rgb[3 * width * (y & 1) :]
    if is_format(settings, BAYER):
        above = rows[abs(y - 1) * stride :]
        below = rows[(y + 1 if y + 1 < rows_now(node) else y - 1) * stride :]
        rgb_from_bayer(settings, y, above, row, below, rgb, width)
    elif is_format(settings, PACKED_RGB):
        rgb_from_packed(settings.pixel_format, row, rgb, width)
    return rgb


@kernel
def chroma_from_planes(node: Node, rows: ConstU8, stride: int, y: int, cb: U8, cr: U8) -> None:
    """`rows` is past the crop's left edge, of which chroma has half as much."""
    settings = node.settings
    height = given(settings, settings.height)
    half_stride = (stride + 1) >> 1
    apart = 1 if settings.pixel_format == YUV420 else 2
    back = given(settings, settings.crop_left) * (2 - apart) >> 1
    blue = rows[(height - node.row) * stride + y * apart * half_stride - back :]
    red = blue[1 if apart == 2 else ((height + 1) >> 1) * half_stride :]
    is_swapped = settings.pixel_format == NV21
    take_every(blue, apart, cr if is_swapped else cb, (given_width(node) + 1) >> 1)
    take_every(red, apart, cb if is_swapped else cr, (given_width(node) + 1) >> 1)


@kernel
def convert_pair(node: Node, rows: ConstU8, stride: int, y: int, luma: U8, cb: U8, cr: U8) -> None:
    """Rows y and y + 1 give two rows of luma, unless they have it ready, and one of each chroma."""
    settings = node.settings
    width = given_width(node)
    below = min(y + 1, rows_now(node) - 1)
    upper = rows[y * stride :]
    lower = rows[below * stride :]
    colour = node.planes > 1
    if is_format(settings, RGB):
        upper = rgb_row(node, rows, stride, y)
        lower = rgb_row(node, rows, stride, below)
        luma_from_rgb(upper, luma, width)
        luma_from_rgb(lower, luma[width:], width)
        if colour:
            chroma_from_rgb(upper, lower, cb, cr, width)
    elif is_format(settings, PACKED_YUV):
        first = 1 if settings.pixel_format == UYVY else 0
        take_every(upper[first:], 2, luma, width)
        take_every(lower[first:], 2, luma[width:], width)
        if colour:
            mean_of_every_fourth(upper[1 - first :], lower[1 - first :], cb, (width + 1) >> 1)
            mean_of_every_fourth(upper[3 - first :], lower[3 - first :], cr, (width + 1) >> 1)
    elif is_format(settings, GRAY16):
        luma_from_gray16(settings, upper, luma, width)
        luma_from_gray16(settings, lower, luma[width:], width)
    elif is_format(settings, PLANAR) and colour:
        chroma_from_planes(node, rows, stride, (node.row + y) >> 1, cb, cr)


@inline
def chroma_row(node: Node, plane: int, y: int) -> U8:
    """Two luma strips fill one strip of each chroma plane."""
    side = node.settings.block
    return node.chroma[((plane - 1) * side + y % side) * chroma_width(node) * (node.planes >> 1) :]


@kernel
def shrink_row(node: Node, plane: int, y: int, row: ConstU8) -> None:
    """Row y of that plane of the crop."""
    halved = min(plane, 1)
    width = (given_width(node) + halved) >> halved
    factor = shrink_factor(node)
    words = as_i32(node.shrinker)
    sums = words[KEPT_PLACES + halved * node.width + (plane >> 1) * chroma_width(node) :]
    add_row(row, width, factor, sums)
    if (y + 1) % factor == 0 or y + 1 == (given_height(node) + halved) >> halved:
        target = node.luma[y // factor % node.settings.block * node.width :]
        if plane != 0:
            target = chroma_row(node, plane, y // factor)
        rows = y % factor + 1
        put_means(sums, width, factor, rows, target)
        if node.rehearsal != 0:
            add_kept(
                sums, target, width, factor, rows, words[2 * halved :], kept_divisor(node, plane)
            )
        for cell in range(node.width if plane == 0 else chroma_width(node)):
            sums[cell] = 0


@kernel
def shrink_pair(node: Node, rows: ConstU8, stride: int, y: int) -> None:
    width = given_width(node)
    top = rows_done(node) + y
    luma = rows[y * stride :]
    apart = stride
    lines = node.shrinker[4 * sum_count(node) :]
    if is_format(node.settings, CONVERTED | PLANAR):
        cb = lines[2 * width :]
        cr = cb[(width + 1) >> 1 :]
        convert_pair(node, rows, stride, y, lines, cb, cr)
        if node.planes > 1:
            shrink_row(node, 1, top >> 1, cb)
            shrink_row(node, 2, top >> 1, cr)
    if is_format(node.settings, CONVERTED):
        luma = lines
        apart = width
    shrink_row(node, 0, top, luma)
    if y + 1 < rows_now(node):
        shrink_row(node, 0, top + 1, luma[apart:])


@kernel
def rewind_strips(node: Node) -> None:
    """To the luma strip, so that `next_strip` gives them all again."""
    strip = node.strip
    strip.plane = -1
    strip.index = node.strip_index
    strip.width = node.width
    strip.height = min(node.settings.block, node.height - strip.index * node.settings.block)
    strip.pixels = node.luma_rows
    strip.stride = node.luma_stride


@kernel
def take_rows(node: Node, rows: ConstU8, stride: int) -> None:
    settings = node.settings
    rows = rows[given(settings, settings.crop_left) * BYTES_OF_FOUR[settings.pixel_format] >> 2 :]
    factor = shrink_factor(node)
    feeds = rows_done(node) // settings.block
    is_converted = is_format(settings, CONVERTED)
    if factor > 1 or is_format(settings, CONVERTED | PLANAR):
        for y in range(0, rows_now(node), 2):
            if factor > 1:
                shrink_pair(node, rows, stride, y)
            else:
                luma = node.luma[y * node.width if is_converted else 0 :]
                cb = chroma_row(node, 1, (rows_done(node) + y) >> 1)
                cr = chroma_row(node, 2, (rows_done(node) + y) >> 1)
                convert_pair(node, rows, stride, y, luma, cb, cr)
    node.luma_rows = rows
    node.luma_stride = stride
    if factor > 1 or is_converted:
        node.luma_rows = node.luma
        node.luma_stride = node.width
    node.strip_index = feeds // factor
    node.strips_waiting = node.planes if node.strip_index & 1 != 0 or is_last_feed(node) else 1
    if (feeds + 1) % factor != 0 and not is_last_feed(node):
        node.strips_waiting = 0
    rewind_strips(node)


@kernel
def next_strip(node: Node) -> bool:
    strip = node.strip
    side = node.settings.block
    strip.plane += 1
    if strip.plane == node.strips_waiting:
        return False
    if strip.plane > 0:
        strip.index = node.strip_index >> 1
        strip.width = chroma_width(node)
        strip.height = min(side, ((node.height + 1) >> 1) - strip.index * side)
        strip.stride = strip.width
        strip.pixels = chroma_row(node, strip.plane, 0)
    return True


@kernel
def advance(node: Node) -> bool:
    """Ask for the next rows; false at the end of a pass."""
    node.row = -1 if is_last_feed(node) else node.row + node.settings.block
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
