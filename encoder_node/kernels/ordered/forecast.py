"""The levels that a first picture in one pass is expected to have, further down.

Nothing has been probed there, so they are a mixture of the latest strips and of typical photos.
The further down the coder is, the fewer rows are left to differ, and the more the strips count.
"""

from encoder_node.kernels.arithmetic import ratio
from encoder_node.kernels.ordered.rate_model import BINS
from encoder_node.kernels.ordered.state import Ordered
from encoder_node.kernels.subset import ConstU8, Table, inline, mul_shift, seldom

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
BANNER_BIN = 19
SEEN_BITS = 6  # fraction bits of the counts of blocks seen


@inline
def forget_a_little(state: Ordered) -> None:
    for level_bin in range(BINS):
        state.seen[level_bin] -= state.seen[level_bin] * FORGET_Q8 >> 8


@seldom
def forecast_levels(state: Ordered, blocks: int) -> None:
    """The histogram holds the strips that were just probed, and gains `blocks` more."""
    node = state.node
    seen_total = 1
    forget_a_little(state)
    for index in range(BINS):
        state.seen[index] += state.histogram[index] << SEEN_BITS
        seen_total += state.seen[index]
    banner = min(node.columns * BANNER_Q8 >> 8, blocks)
    state.histogram[BANNER_BIN] += banner
    blocks -= banner
    left_q8 = ratio(blocks, node.blocks, 8)
    trust_q8 = LAST_TRUST_Q8 + ((FIRST_TRUST_Q8 - LAST_TRUST_Q8) * left_q8 >> 8)
    luma_q8 = ratio(node.luma_blocks, node.blocks, 8)
    share_q24 = 0
    given = 0
    for level_bin in range(BINS):
        typical_q16 = (
            luma_q8 * TYPICAL_LUMA[level_bin] + (256 - luma_q8) * TYPICAL_CHROMA[level_bin]
        )
        share_q24 += trust_q8 * ratio(state.seen[level_bin], seen_total, 16)
        share_q24 += (256 - trust_q8) * typical_q16
        count = mul_shift(blocks, share_q24 + (1 << 14), 24) - given
        state.histogram[level_bin] += count
        given += count
