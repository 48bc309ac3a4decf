"""The sizes that a budget allows, for the schemes that can choose one."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.features import BUILT_SCALE
from encoder_node.kernels.core.state import Geometry, Node, Settings
from encoder_node.kernels.core.subset import inline, seldom
from encoder_node.kernels.pixels.formats import is_jpeg
from encoder_node.kernels.pixels.geometry import SCALE_AUTO, set_scale, shrink_further
from encoder_node.kernels.pixels.rows import reserve_rows
from encoder_node.kernels.planning.settings import budget_needed, spendable_bits
from encoder_node.kernels.stream.parity import share_budget

LEAST_BLOCK_BITS = 4  # what a block is taken to need for its mean alone
# Bits for each luma block. With fewer, the means take nearly all of them.
FEWEST_BITS = 9
# With this many at full size, shrinking gains too seldom to be worth a pass over the picture.
AMPLE_BITS = 40
JPEG_BITS = 20  # for a JPEG, which has no survey; more takes a smaller size, in less time and RAM
LARGEST_REHEARSED = 1 << 21  # bytes of budget, which any picture fits unshrunk
SURVEY = 0  # in place of a number of bits: each picture will choose its own size


@inline
def least_payload(coded: Geometry) -> int:
    return divide_up(coded.blocks * LEAST_BLOCK_BITS, 8)


@inline
def chooses_each_size(settings: Settings) -> bool:
    return BUILT_SCALE != 0 and settings.scale == SCALE_AUTO


@seldom
def affords(node: Node, block_bits: int) -> bool:
    fits = budget_needed(node, least_payload(node.coded)) <= node.settings.budget
    return fits and spendable_bits(node) >= block_bits * node.coded.luma_blocks


@seldom
def take_largest_size(node: Node, block_bits: int) -> None:
    set_scale(node.coded, node.settings, node.settings.reduced)
    while not affords(node, block_bits):
        if not shrink_further(node.coded, node.settings):
            return


@seldom
def settle_size(node: Node, block_bits: int) -> int:
    settings = node.settings
    least = least_payload(node.coded)
    share_budget(node)
    is_ample = node.writer.budget > LARGEST_REHEARSED or affords(node, AMPLE_BITS)
    if is_ample or settings.subrate_q16 != 0:
        settings.scale = node.coded.scale
    elif block_bits != SURVEY:
        take_largest_size(node, max(block_bits, FEWEST_BITS))
        settings.scale = node.coded.scale
        least = least_payload(node.coded)
    else:
        while shrink_further(node.coded, settings):
            least = least_payload(node.coded)
        take_largest_size(node, FEWEST_BITS)
    return least


@seldom
def reserve_size(node: Node, block_bits: int) -> int:
    """Settle SCALE_AUTO by the bits wanted for each luma block, or leave it to a SURVEY.

    The node is left at the largest size that it may code. Returns the least payload of any.
    """
    settings = node.settings
    least = least_payload(node.coded)
    if chooses_each_size(settings):
        # Labels are hidden, so that a stream is the same whether they are set before or after.
        taken = settings.taken
        white = settings.stretch_white
        detail_of = settings.detail_of
        settings.taken = 0
        settings.stretch_white = settings.stretch_black
        settings.detail_of = 0
        least = settle_size(node, JPEG_BITS if is_jpeg(settings) else block_bits)
        settings.taken = taken
        settings.stretch_white = white
        settings.detail_of = detail_of
    node.coded.least_scale = node.coded.scale
    reserve_rows(node)
    return least
