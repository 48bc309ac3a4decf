"""In one pass: the levels that are expected of the strips not yet seen.

They are the previous picture's. If there is none, or it proves to be of another scene, they are a
mixture of the latest strips and of typical photos. The fewer rows are left to differ, the more
those strips count.
"""

from encoder_node.kernels.core.arithmetic import ratio
from encoder_node.kernels.core.subset import U8, ConstU8, Table, mul_shift, seldom
from encoder_node.kernels.pixels.rows import blocks_ready, is_first_strip
from encoder_node.kernels.schemes.ordered.planning import plan_ordered, recount_levels
from encoder_node.kernels.schemes.ordered.rate_model import BINS, predict_bits
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.schemes.ordered.visits import probe_strips
from encoder_node.kernels.stream.packets import NO_CAP

# Of 256 blocks in the training photos at 320x240, so many fall in each bin of levels.
TYPICAL_LUMA = Table(
    ConstU8, (0, 0, 0, 0, 7, 6, 9, 9, 9, 10, 11, 13, 20, 28, 35, 37, 33, 20, 6, 2, 1, 0, 0, 0)
)
TYPICAL_CHROMA = Table(
    ConstU8, (0, 0, 0, 0, 0, 30, 10, 21, 20, 24, 31, 34, 28, 25, 18, 11, 3, 1, 0, 0, 0, 0, 0, 0)
)
FORGET_Q8 = 180  # the share of the strips seen that each new one takes the place of
# The weight of those strips against typical photos, at the top of the picture and at the bottom.
FIRST_TRUST_Q8, LAST_TRUST_Q8 = 150, 200
# Many cameras write a banner last. This share of a strip's blocks is expected to be that busy:
# more protects a dark picture's banner, and wastes bytes in a picture that has none.
BANNER_Q8 = 56
BANNER_BIN = 19  # of levels, where white text on black falls
# Another scene's strip has this many times the bits, or as many times fewer,
SCENE_CHANGE = 3
SCENE_CHANGE_SHARE = 4  # give or take a bit for so many bytes of the budget


@seldom
def see_strips(state: Ordered, seen: U8, forget_q8: int) -> int:
    """Fade the histogram into `seen`, in 255ths. Returns their sum, which rounding moves."""
    node = state.coder.node
    total = 1
    for level_bin in range(BINS):
        share = 255 * state.histogram[level_bin] // blocks_ready(node.coded, node.feed)
        seen[level_bin] += ((share - seen[level_bin]) * forget_q8 + 128) >> 8
        total += seen[level_bin]
    return total


@seldom
def forecast_levels(state: Ordered, blocks: int, forget_q8: int) -> None:
    """The histogram holds the strips that were just probed, and gains `blocks` more."""
    node = state.coder.node
    coded = node.coded
    seen = state.rehearsed.costs
    seen_total = see_strips(state, seen, forget_q8)
    banner = min(coded.columns * BANNER_Q8 >> 8, blocks)
    state.histogram[BANNER_BIN] += banner
    blocks -= banner
    left_q8 = ratio(blocks, coded.blocks, 8)
    trust_q8 = LAST_TRUST_Q8 + ((FIRST_TRUST_Q8 - LAST_TRUST_Q8) * left_q8 >> 8)
    luma_q8 = ratio(coded.luma_blocks, coded.blocks, 8)
    share_q24 = 0
    given = 0
    for level_bin in range(BINS):
        typical_q16 = (
            luma_q8 * TYPICAL_LUMA[level_bin] + (256 - luma_q8) * TYPICAL_CHROMA[level_bin]
        )
        share_q24 += trust_q8 * ratio(seen[level_bin], seen_total, 16)
        share_q24 += (256 - trust_q8) * typical_q16
        count = mul_shift(blocks, share_q24 + (1 << 14), 24) - given
        state.histogram[level_bin] += count
        given += count


@seldom
def renew_levels(state: Ordered, first: int) -> bool:
    """Probe the strips in place of the previous picture's. False if they are of another scene."""
    node = state.coder.node
    before = predict_bits(state, state.coder.step_index)
    recount_levels(state, first, blocks_ready(node.coded, node.feed), -1)
    below = predict_bits(state, state.coder.step_index)
    probe_strips(state)
    recount_levels(state, first, blocks_ready(node.coded, node.feed), 1)
    after = predict_bits(state, state.coder.step_index)
    allowed = SCENE_CHANGE * (min(before, after) - below) + node.writer.budget // SCENE_CHANGE_SHARE
    return max(before, after) - below <= allowed


@seldom
def look_ahead(state: Ordered) -> None:
    """Probe the strips at hand, and leave the histogram with them and with all below."""
    node = state.coder.node
    first = node.block_index
    forget_q8 = 256 if first == 0 or state.has_history != 0 else FORGET_Q8
    if state.has_history == 0:
        probe_strips(state)
    elif not renew_levels(state, first):
        state.has_history = 0
        state.misfit_q8 = 0
        state.steering.recent_real = state.steering.recent_predicted
    if state.has_history == 0:
        for level_bin in range(BINS):
            state.histogram[level_bin] = 0
        recount_levels(state, first, blocks_ready(node.coded, node.feed), 1)
        forecast_levels(state, node.coded.blocks - node.block_index, forget_q8)
    node.block_index = first
    state.steering.predicted_at_look = NO_CAP  # so that the next block steers
    if is_first_strip(node.feed):
        plan_ordered(state)
    state.steering.predicted_left = predict_bits(state, state.coder.step_index)
