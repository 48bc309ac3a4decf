"""From the caller's rows to strips of luma and of 4:2:0 chroma, cropped and shrunk.

A scheme calls `take_rows`, handles `node.strip` while `next_strip` is true, then calls `advance`.
When shrinking, only every so many calls complete a strip.
"""

from encoder_node.kernels.core.features import BUILT_SCALE
from encoder_node.kernels.core.state import Feeding, Geometry, Node, Settings, Strip, carve
from encoder_node.kernels.core.subset import (
    U8,
    ConstU8,
    as_i32,
    inline,
    kernel,
    only_for,
    seldom,
    unrolled,
)
from encoder_node.kernels.pixels.bayer import KEPT_ROWS, convert_bayer
from encoder_node.kernels.pixels.conversion import (
    convert_565,
    convert_gray16,
    convert_rgb,
    convert_yuv,
    take_every,
)
from encoder_node.kernels.pixels.formats import (
    BAYER,
    BYTES_OF_FOUR,
    GRAY16,
    NV12,
    NV21,
    PACKED_BAYER,
    PACKED_YUV,
    PLANAR,
    RGB,
    RGB565,
    RGB888,
    SHUFFLED_RGB,
    is_format,
    is_jpeg,
)
from encoder_node.kernels.pixels.geometry import (
    chroma_width,
    given,
    given_height,
    given_width,
    is_last_feed,
    reduction_of,
    rows_done,
    rows_now,
    shrink_factor,
)
from encoder_node.kernels.pixels.shrinking import add_kept, add_row, add_share, put_means

CONVERTED = RGB | PACKED_YUV | GRAY16  # the others have their luma ready
KEPT_PLACES = 4  # before the sums: the energy kept of luma and of chroma


@inline
def is_first_strip(feed: Feeding) -> bool:
    return feed.strips_waiting != 0 and feed.strip_index == 0


@inline
def blocks_ready(coded: Geometry, feed: Feeding) -> int:
    """In the strips that `next_strip` gives."""
    return coded.columns + (feed.strips_waiting - 1) * ((coded.columns + 1) >> 1)


@inline
def first_byte(settings: Settings) -> int:
    """Of the crop, in a row."""
    return given(settings, settings.crop_left) * BYTES_OF_FOUR[settings.pixel_format] >> 2


@inline
def sum_count(coded: Geometry) -> int:
    return KEPT_PLACES + coded.width + 2 * chroma_width(coded)


@inline
def kept_divisor(settings: Settings, plane: int) -> int:
    """For a mean over pixels with 8 fraction bits. A chroma sample counts as four pixels."""
    return max(given_width(settings) * given_height(settings) >> (8 if plane == 0 else 10), 1)


@seldom
def kept_energy(feed: Feeding, settings: Settings) -> int:
    """After a rehearsal: the mean energy that shrinking kept, with 8 fraction bits."""
    kept = as_i32(feed.shrinker)
    add_share(kept, 0, kept_divisor(settings, 0))
    add_share(kept[2:], 0, kept_divisor(settings, 1))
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
        kept = as_i32(node.feed.shrinker[8 * min(strip.plane, 1) :])
        add_share(kept, energy, kept_divisor(node.settings, strip.plane))


@seldom
def reserve_rows(node: Node) -> None:
    """For the largest size that may be coded."""
    settings = node.settings
    coded = node.coded
    feed = node.feed
    if is_jpeg(settings):
        settings.reduced = reduction_of(coded.scale)
    shrinks = BUILT_SCALE != 0 and settings.scale != settings.reduced
    width = given_width(settings)
    has_luma = shrinks or is_format(settings, CONVERTED)
    feed.luma = carve(node.workspace, coded.width * settings.block if has_luma else 0)
    kept = KEPT_ROWS if is_format(settings, PACKED_BAYER) else 0
    kept = 6 if is_format(settings, SHUFFLED_RGB) else kept
    feed.unpacked = carve(node.workspace, kept * width)
    feed.chroma = carve(node.workspace, (coded.planes - 1) * chroma_width(coded) * settings.block)
    lines = 3 * width + 1 if is_format(settings, CONVERTED | PLANAR) else 0
    feed.shrinker = carve(node.workspace, 4 * sum_count(coded) + (lines + 3 & ~3) if shrinks else 0)


@kernel
def start_pass(node: Node) -> int:
    """Gives the first row that is wanted."""
    node.feed.row = given(node.settings, node.settings.crop_top)
    node.block_index = 0
    if BUILT_SCALE != 0 and node.settings.scale != node.settings.reduced:
        for index in range(4 * sum_count(node.coded)):
            node.feed.shrinker[index] = 0
    return node.feed.row


@kernel
def convert_pair(node: Node, rows: ConstU8, stride: int, y: int, luma: U8, cb: U8, cr: U8) -> None:
    settings = node.settings
    upper = rows[y * stride :]
    lower = rows[min(y + 1, rows_now(node) - 1) * stride :]
    if is_format(settings, 1 << RGB888 | SHUFFLED_RGB):
        convert_rgb(node, upper, lower, luma, cb, cr)
    elif is_format(settings, RGB565):
        convert_565(node, upper, lower, luma, cb, cr)
    elif is_format(settings, BAYER):
        convert_bayer(node, rows, stride, y, luma, cb, cr)
    elif is_format(settings, PACKED_YUV):
        convert_yuv(node, upper, lower, luma, cb, cr)
    elif is_format(settings, GRAY16):
        convert_gray16(node, upper, lower, luma)


@inline
def chroma_row(node: Node, plane: int, y: int) -> U8:
    """Two luma strips fill one strip of each chroma plane."""
    side = node.settings.block
    row = (plane - 1) * side + y % side
    return node.feed.chroma[row * chroma_width(node.coded) * (node.coded.planes >> 1) :]


@kernel
def shrink_row(node: Node, plane: int, y: int, row: ConstU8) -> None:
    """Row y of that plane of the crop."""
    coded = node.coded
    halved = min(plane, 1)
    width = (given_width(node.settings) + halved) >> halved
    factor = shrink_factor(node)
    words = as_i32(node.feed.shrinker)
    sums = words[KEPT_PLACES + halved * coded.width + (plane >> 1) * chroma_width(coded) :]
    add_row(row, width, factor, sums)
    if (y + 1) % factor == 0 or y + 1 == (given_height(node.settings) + halved) >> halved:
        target = node.feed.luma[y // factor % node.settings.block * coded.width :]
        if plane != 0:
            target = chroma_row(node, plane, y // factor)
        rows = y % factor + 1
        put_means(sums, width, factor, rows, target)
        if node.writer.rehearsal != 0:
            divisor = kept_divisor(node.settings, plane)
            add_kept(sums, target, width, factor, rows, words[2 * halved :], divisor)
        for cell in range(coded.width if plane == 0 else chroma_width(coded)):
            sums[cell] = 0


@kernel
def shrink_pair(node: Node, rows: ConstU8, stride: int, y: int) -> None:
    width = given_width(node.settings)
    top = rows_done(node) + y
    luma = rows[y * stride :]
    apart = stride
    lines = node.feed.shrinker[4 * sum_count(node.coded) :]
    if is_format(node.settings, CONVERTED):
        cb = lines[2 * width :]
        cr = cb[(width + 1) >> 1 :]
        convert_pair(node, rows, stride, y, lines, cb, cr)
        if node.coded.planes > 1:
            shrink_row(node, 1, top >> 1, cb)
            shrink_row(node, 2, top >> 1, cr)
        luma = lines
        apart = width
    shrink_row(node, 0, top, luma)
    if y + 1 < rows_now(node):
        shrink_row(node, 0, top + 1, luma[apart:])


@kernel
def take_chroma_row(node: Node, plane: int, y: int, row: ConstU8, apart: int) -> None:
    """Row y of that plane of the crop, whose samples are so far `apart`."""
    width = (given_width(node.settings) + 1) >> 1
    if shrink_factor(node) == 1:
        take_every(row, apart, chroma_row(node, plane, y), width)
    else:
        line = node.feed.shrinker[4 * sum_count(node.coded) :]
        take_every(row, apart, line, width)
        shrink_row(node, plane, y, line)


@only_for(PLANAR)
@kernel
def take_planes(node: Node, rows: ConstU8, stride: int) -> None:
    """A whole frame's chroma is left until it is needed, with every second strip. By then the C
    build has seen whether the rows do lie in a whole frame."""
    settings = node.settings
    apart = 2 if is_format(settings, 1 << NV12 | 1 << NV21) else 1
    first = rows_done(node) >> 1
    cb = node.feed.cb
    cr = node.feed.cr
    chroma_stride = node.feed.chroma_stride
    if chroma_stride == 0:
        if first % settings.block == 0 and not is_last_feed(node):
            return
        first -= first % settings.block
        height = given(settings, settings.height)
        chroma_stride = apart * ((stride + 1) >> 1)
        top = first + (given(settings, settings.crop_top) >> 1)
        cb = rows[(height - node.feed.row) * stride + top * chroma_stride :]
        cr = cb[0 if apart == 2 else ((height + 1) >> 1) * chroma_stride :]
        cb = cb[1 if settings.pixel_format == NV21 else 0 :]
        cr = cr[1 if settings.pixel_format == NV12 else 0 :]
    left = apart * (first_byte(settings) >> 1)
    for y in range(first, (rows_done(node) + rows_now(node) + 1) >> 1):
        start = (y - first) * chroma_stride + left
        take_chroma_row(node, 1, y, cb[start:], apart)
        take_chroma_row(node, 2, y, cr[start:], apart)


@kernel
def rewind_strips(node: Node) -> None:
    """To the luma strip, so that `next_strip` gives them all again."""
    strip = node.strip
    strip.plane = -1
    strip.index = node.feed.strip_index
    strip.width = node.coded.width
    strip.height = min(node.settings.block, node.coded.height - strip.index * node.settings.block)
    strip.pixels = node.feed.luma_rows
    strip.stride = node.feed.luma_stride


@kernel
def take_rows(node: Node, rows: ConstU8, stride: int) -> bool:
    """True if they complete a strip."""
    settings = node.settings
    if is_format(settings, PLANAR) and node.coded.planes > 1:
        take_planes(node, rows, stride)
    rows = rows[first_byte(settings) :]
    factor = shrink_factor(node)
    feeds = rows_done(node) // settings.block
    is_converted = is_format(settings, CONVERTED)
    if factor > 1 or is_converted:
        for y in range(0, rows_now(node), 2):
            if factor > 1:
                shrink_pair(node, rows, stride, y)
            else:
                luma = node.feed.luma[y * node.coded.width :]
                cb = chroma_row(node, 1, (rows_done(node) + y) >> 1)
                cr = chroma_row(node, 2, (rows_done(node) + y) >> 1)
                convert_pair(node, rows, stride, y, luma, cb, cr)
    node.feed.luma_rows = rows
    node.feed.luma_stride = stride
    if factor > 1 or is_converted:
        node.feed.luma_rows = node.feed.luma
        node.feed.luma_stride = node.coded.width
    node.feed.strip_index = feeds // factor
    rewind_strips(node)
    is_whole = (feeds + 1) % factor == 0 or is_last_feed(node)
    has_chroma = node.feed.strip_index & 1 != 0 or is_last_feed(node)
    node.feed.strips_waiting = (node.coded.planes if has_chroma else 1) if is_whole else 0
    return is_whole


@kernel
def next_strip(node: Node) -> bool:
    strip = node.strip
    side = node.settings.block
    strip.plane += 1
    if strip.plane == node.feed.strips_waiting:
        return False
    if strip.plane > 0:
        strip.index = node.feed.strip_index >> 1
        strip.width = chroma_width(node.coded)
        strip.height = min(side, ((node.coded.height + 1) >> 1) - strip.index * side)
        strip.stride = strip.width
        strip.pixels = chroma_row(node, strip.plane, 0)
    return True


@kernel
def advance(node: Node) -> bool:
    """Ask for the next rows; false at the end of a pass."""
    node.feed.row = -1 if is_last_feed(node) else node.feed.row + node.settings.block
    return node.feed.row >= 0


@kernel
def gather_block(strip: Strip, left: int, side: int, block: U8) -> None:
    """Copy one block, repeating the last row and column where the picture ends inside it."""
    width = min(side, strip.width - left)
    for y in range(side):
        source = strip.pixels[min(y, strip.height - 1) * strip.stride + left :]
        target = block[y * side :]
        for x in range(0, width - 3, 4):
            for offset in unrolled(4):
                target[x + offset] = source[x + offset]
        for x in range(width & ~3, width):
            target[x] = source[x]
        last = source[width - 1]
        for x in range(width, side):
            target[x] = last
