"""A block's bits, as a fitted curve of its level less the step index. Each zone has its curve."""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import ConstU8, Table, inline, kernel, mul_shift
from encoder_node.kernels.schemes.ordered.state import Ordered

ZONES = Table(ConstU8, (4, 6, 8, 12, 16))
ZONE_COUNT = 5
KNOTS = 28  # of each curve; more follow it better, at four bytes of flash each
KNOT_BITS = 2  # knots, and the histogram's bins, are four levels apart
LOWEST_EXCESS = -28  # of the level over the step index, at the first knot
BINS = 24
MAX_LEVEL = (BINS << KNOT_BITS) - 1


@inline
def block_bits_q4(state: Ordered, level_bin: int, step_index: int) -> int:
    excess = (level_bin << KNOT_BITS) - step_index - LOWEST_EXCESS
    place = clamp(excess, 0, ((KNOTS - 1) << KNOT_BITS) - 1)
    knot = state.coder.node.model.rate[state.zone_index * KNOTS + (place >> KNOT_BITS) :]
    return knot[0] + ((knot[1] - knot[0]) * (place & ((1 << KNOT_BITS) - 1)) >> KNOT_BITS)


@kernel
def predict_bits(state: Ordered, step_index: int) -> int:
    """For all the blocks in the histogram."""
    total = 0
    histogram = state.histogram
    for level_bin in range(BINS):
        count = histogram[level_bin]
        if count != 0:
            total += mul_shift(count, block_bits_q4(state, level_bin, step_index), 4)
    return total
