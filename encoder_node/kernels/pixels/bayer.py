"""Converts a Bayer mosaic. It gives what bilinear interpolation would, without making the RGB.

Rows and columns are mirrored at the ends of the strip, since the caller may have no others.
"""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.state import Feeding, Node, Settings
from encoder_node.kernels.core.subset import U8, ConstU8, inline, kernel, only_for
from encoder_node.kernels.pixels.conversion import BLUE_Q16, GREEN_Q16, RED_Q16, stretch_row
from encoder_node.kernels.pixels.formats import BAYER, BAYER12P, DEEP_BAYER, PACKED_BAYER, is_format
from encoder_node.kernels.pixels.geometry import given_width, rows_now

CB_GAIN_Q12, CR_GAIN_Q12 = round(4096 / 1.772), round(4096 / 1.402)
KEPT_ROWS = 4  # of a packed mosaic: a pair, and the rows above and below it


@inline
def luma_at(own: int, is_green: bool, here: int, across: int, upright: int, corners: int) -> int:
    """From a sample and the sums of its neighbours. `own` is the weight of the colour that its row
    has beside green."""
    other = RED_Q16 + BLUE_Q16 - own
    if is_green:
        return (2 * GREEN_Q16 * here + own * across + other * upright + (1 << 16)) >> 17
    return (own * (4 * here) + GREEN_Q16 * (across + upright) + other * corners + (1 << 17)) >> 18


@inline
def filter_row(
    above: ConstU8, row: ConstU8, below: ConstU8, luma: U8, width: int, own: int, is_green: bool
) -> None:
    """`is_green` is said of the even columns."""
    even = row[0]
    even_upright = above[0] + below[0]
    odd = row[1]
    odd_upright = above[1] + below[1]
    luma[0] = luma_at(own, is_green, even, 2 * odd, even_upright, 2 * odd_upright)
    for x in range(2, width, 2):
        across = even
        corners = even_upright
        even = row[x]
        even_upright = above[x] + below[x]
        luma[x - 1] = luma_at(
            own, not is_green, odd, across + even, odd_upright, corners + even_upright
        )
        across = odd
        corners = odd_upright
        odd = row[x + 1]
        odd_upright = above[x + 1] + below[x + 1]
        luma[x] = luma_at(own, is_green, even, across + odd, even_upright, corners + odd_upright)
    luma[width - 1] = luma_at(own, not is_green, odd, 2 * even, odd_upright, 2 * even_upright)


@kernel
def luma_from_bayer(
    above: ConstU8, row: ConstU8, below: ConstU8, luma: U8, width: int, pattern: int
) -> None:
    """`pattern` is the place of red in a cell that starts in this row."""
    own = RED_Q16 if pattern < 2 else BLUE_Q16
    if pattern == 1 or pattern == 2:
        filter_row(above, row, below, luma, width, own, True)
    else:
        filter_row(above, row, below, luma, width, own, False)


@kernel
def cell_means(luma: ConstU8, width: int, means: U8) -> None:
    below = luma[width:]
    for cell in range(width >> 1):
        total = luma[2 * cell] + luma[2 * cell + 1] + below[2 * cell] + below[2 * cell + 1]
        means[cell] = (total + 2) >> 2


@inline
def chroma_of(near: int, far: int, luma: int, gain: int) -> int:
    return clamp((gain * (3 * near + far - 16 * luma) + (257 << 15)) >> 16, 0, 255)


@kernel
def chroma_from_bayer(
    own: ConstU8, beyond: ConstU8, means: ConstU8, cells: U8, count: int, column: int, gain: int
) -> None:
    """Each cell's chroma, from its mean luma and the colour in that `column` of its `own` row.
    That colour weighs a third as much in the next cells, and in the row `beyond` the cell."""
    before = 3 * own[column] + beyond[column]
    if column != 0:
        for cell in range(count):
            here = 3 * own[2 * cell + 1] + beyond[2 * cell + 1]
            cells[cell] = chroma_of(here, before, means[cell], gain)
            before = here
    else:
        for done in range(count - 1):
            here = 3 * own[2 * done + 2] + beyond[2 * done + 2]
            cells[done] = chroma_of(before, here, means[done], gain)
            before = here
        cells[count - 1] = chroma_of(before, before, means[count - 1], gain)


@kernel
def unpack_row(settings: Settings, row: ConstU8, target: U8) -> None:
    """To 8 bits, which in a packed row are bytes of their own."""
    if is_format(settings, DEEP_BAYER):
        stretch_row(settings, row, 1, target)
        return
    group_bits = 1 if settings.pixel_format >= BAYER12P else 2
    for x in range(given_width(settings)):
        target[x] = row[x + (x >> group_bits)]


@inline
def mosaic_row(feed: Feeding, settings: Settings, rows: ConstU8, stride: int, y: int) -> ConstU8:
    if is_format(settings, PACKED_BAYER):
        return feed.unpacked[y % KEPT_ROWS * given_width(settings) :]
    return rows[y * stride :]


@only_for(BAYER)
@kernel
def convert_bayer(node: Node, rows: ConstU8, stride: int, y: int, luma: U8, cb: U8, cr: U8) -> None:
    """Rows y and y + 1 of the strip."""
    settings = node.settings
    feed = node.feed
    width = given_width(settings)
    if is_format(settings, PACKED_BAYER):
        for new in range(y + min(y, 1), min(y + 3, rows_now(node))):
            unpack_row(settings, rows[new * stride :], feed.unpacked[new % KEPT_ROWS * width :])
    above = mosaic_row(feed, settings, rows, stride, abs(y - 1))
    upper = mosaic_row(feed, settings, rows, stride, y)
    lower = mosaic_row(feed, settings, rows, stride, y + 1)
    below = mosaic_row(feed, settings, rows, stride, y + 2 if y + 2 < rows_now(node) else y)
    pattern = settings.pixel_format & 3
    luma_from_bayer(above, upper, lower, luma, width, pattern)
    luma_from_bayer(upper, lower, below, luma[width:], width, pattern ^ 2)
    if node.coded.planes > 1:
        first = cr if pattern < 2 else cb
        second = cb if pattern < 2 else cr
        gain = CR_GAIN_Q12 if pattern < 2 else CB_GAIN_Q12
        column = 1 if pattern == 1 or pattern == 2 else 0
        cell_means(luma, width, second)
        chroma_from_bayer(upper, below, second, first, width >> 1, column, gain)
        gain = CB_GAIN_Q12 + CR_GAIN_Q12 - gain
        chroma_from_bayer(lower, above, second, second, width >> 1, 1 - column, gain)
