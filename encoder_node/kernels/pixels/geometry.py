"""Which part of the caller's frame is coded, and at what size.

The crop is cut from the frame, and each `scale` x `scale` cell of it becomes one coded pixel. If
the caller's frame is `reduced` already, only the rest of that factor is left to do.
"""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.features import BUILT_SCALE
from encoder_node.kernels.core.state import Geometry, Node, Settings
from encoder_node.kernels.core.subset import ConstU8, Table, inline, seldom
from encoder_node.kernels.pixels.formats import (
    BAYER,
    BAYER10P,
    BAYER12P,
    BYTES_OF_FOUR,
    PACKED_YUV,
    PLANAR,
    is_format,
    is_jpeg,
)

SCALE_AUTO = -1
MAX_SCALE = 192  # the top of the ladder
# The planner's choices. Quality changes so slowly with the size that finer rungs gain nothing.
LADDER = Table(ConstU8, (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192))
JPEG_CELL = 16  # the side of a JPEG's largest unit
MOST_REDUCED = 8
FEW_BLOCKS = 4  # of luma; a picture this small is shrunk no further


@inline
def shrink_factor(node: Node) -> int:
    return node.coded.scale // node.settings.reduced if BUILT_SCALE != 0 else 1


@inline
def given(settings: Settings, length: int) -> int:
    """A length of the original, in the pixels that the caller gives."""
    return divide_up(length, settings.reduced) if BUILT_SCALE != 0 else length


@inline
def chroma_width(coded: Geometry) -> int:
    return (coded.width + 1) >> 1


@inline
def given_width(settings: Settings) -> int:
    return given(settings, settings.crop_width)


@inline
def given_height(settings: Settings) -> int:
    return given(settings, settings.crop_height)


@inline
def rows_done(node: Node) -> int:
    return node.feed.row - given(node.settings, node.settings.crop_top)


@inline
def rows_now(node: Node) -> int:
    return min(node.settings.block, given_height(node.settings) - rows_done(node))


@inline
def is_last_feed(node: Node) -> bool:
    return rows_done(node) + node.settings.block >= given_height(node.settings)


@seldom
def is_crop_valid(settings: Settings) -> bool:
    """It lies inside, and starts on a whole pixel and a whole cell of the format."""
    left = settings.crop_left
    top = settings.crop_top
    if min(left, top) < 0 or min(settings.crop_width, settings.crop_height) < 1:
        return False
    if left > settings.width - settings.crop_width or top > settings.height - settings.crop_height:
        return False
    if is_jpeg(settings):
        return (left | top) % JPEG_CELL == 0
    across = 2 if is_format(settings, PLANAR | BAYER | PACKED_YUV) else 1
    across = 4 if is_format(settings, 15 << BAYER10P) else across
    down = 2 if is_format(settings, PLANAR | BAYER) else 1
    odd = given(settings, settings.crop_width) | given(settings, settings.crop_height)
    if is_format(settings, BAYER) and odd & 1 != 0:
        return False
    return left % (across * settings.reduced) == 0 and top % (down * settings.reduced) == 0


@seldom
def packed_stride(settings: Settings) -> int:
    """The bytes of a row that has no padding."""
    group = 2 if is_format(settings, PACKED_YUV | 15 << BAYER12P) else 1
    group = 4 if is_format(settings, 15 << BAYER10P) else group
    width = divide_up(given(settings, settings.width), group) * group
    return width * BYTES_OF_FOUR[settings.pixel_format] >> 2


@seldom
def frame_bytes(settings: Settings) -> int:
    """Of such rows. A JPEG may have any number."""
    stride = packed_stride(settings)
    height = given(settings, settings.height)
    chroma = 2 * ((stride + 1) >> 1) * ((height + 1) >> 1)
    return stride * height + (chroma if is_format(settings, PLANAR) else 0)


@seldom
def set_scale(coded: Geometry, settings: Settings, scale: int) -> None:
    side = settings.block
    coded.scale = scale
    coded.width = divide_up(settings.crop_width, scale)
    coded.height = divide_up(settings.crop_height, scale)
    coded.columns = divide_up(coded.width, side)
    coded.luma_blocks = coded.columns * divide_up(coded.height, side)
    chroma_blocks = divide_up(coded.width, 2 * side) * divide_up(coded.height, 2 * side)
    coded.blocks = coded.luma_blocks + (coded.planes - 1) * chroma_blocks


@inline
def reduction_of(scale: int) -> int:
    """The part of a scale that a JPEG's reader takes on."""
    return min(scale & -scale, MOST_REDUCED)


@inline
def suits_frame(settings: Settings, scale: int) -> bool:
    """A JPEG is shrunk as far as it can be while it is read, which saves both time and RAM."""
    if is_jpeg(settings):
        return reduction_of(scale) == min(scale, MOST_REDUCED)
    return scale % settings.reduced == 0


@seldom
def shrink_further(coded: Geometry, settings: Settings) -> bool:
    """Go to the next rung that the caller's frame allows. False if nothing smaller is left."""
    if coded.luma_blocks <= FEW_BLOCKS or coded.scale >= MAX_SCALE:
        return False
    rung = 0
    while LADDER[rung] < MAX_SCALE:
        if LADDER[rung] > coded.scale and suits_frame(settings, LADDER[rung]):
            break
        rung += 1
    set_scale(coded, settings, LADDER[rung])
    return True
