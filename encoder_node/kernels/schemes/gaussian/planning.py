"""The choice of sampling rate and bit depth from the probe (Chen 2020, Section 5.1)."""

from encoder_node.kernels.core.arithmetic import add_to_mean, clamp, log2_q8, ratio, start_mean
from encoder_node.kernels.core.subset import ConstU16, Table, kernel, mul_shift
from encoder_node.kernels.format.schemes.gaussian import MEASUREMENT_BITS, ONE_ROW
from encoder_node.kernels.planning.network import predict_quality
from encoder_node.kernels.schemes.compressive.depths import DEPTHS, FIRST_DEPTH
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.kernels.schemes.compressive.variance import find_variance
from encoder_node.kernels.stream.accounting import overhead_in

LENGTH_BITS = 12  # fraction bits of a code length
SHORTEST_LENGTH = 1 << (LENGTH_BITS - 2)
MOST_BLOCK_BITS_Q12 = 1 << 26
POSITIVE = 1 << 15  # added to a measurement, so that sums have no sign

# The rate table: c1 b + c2 (2^b - 1)^2 + c7 for each depth, then Eq. 16's other coefficients.
PER_SUBRATE = DEPTHS
PER_VARIANCE = DEPTHS + 1
PER_EXTENT = DEPTHS + 2
PER_INVERSE_EXTENT = DEPTHS + 3
# Eq. 16 drops these two logarithms of Eq. 15. They are cheap here, and cut its error by a quarter.
PER_LOG_VARIANCE = DEPTHS + 4
PER_LOG_EXTENT = DEPTHS + 5
RATE_LENGTH = DEPTHS + 6
COEFFICIENT_BITS = 16  # further fraction bits of c4 and c5
SMALLEST_EXTENT = 64  # 1 / extent^2 is taken relative to this, and stops growing below it
# DPCM does best near so many 256ths of a bit for each measurement: for blocks of 8, 16 and 32, and
# more for each bit that a pixel has. More give a finer step, and fewer measurements.
BEST_LENGTHS = Table(ConstU16, (371, 486, 666))
LENGTH_PER_BIT, MOST_ADDED = 179, 460


@kernel
def find_mean_and_extent(state: Compressive) -> None:
    """Ordering each pair first saves a quarter of the comparisons."""
    rows = state.probe_rows
    lowest = POSITIVE
    highest = -POSITIVE
    start_mean(state.average, state.node.coded.luma_blocks * rows)
    for block in range(state.node.coded.blocks):
        if state.plane_of_block[block] == 0:
            probe = state.measurements[block * state.most_rows :]
            total = POSITIVE * rows + probe[0]  # the probe has an odd number of rows
            lowest = min(lowest, probe[0])
            highest = max(highest, probe[0])
            for row in range(1, rows, 2):
                total += probe[row] + probe[row + 1]
                smaller = 0 if probe[row] < probe[row + 1] else 1
                lowest = min(lowest, probe[row + smaller])
                highest = max(highest, probe[row + 1 - smaller])
            add_to_mean(state.average, total)
    state.mean_q2 = state.average.value - POSITIVE
    state.extent = (highest - lowest) >> MEASUREMENT_BITS


@kernel
def find_features(state: Compressive) -> None:
    find_mean_and_extent(state)
    find_variance(state)


@kernel
def spendable_bits_q12(state: Compressive) -> int:
    """Eq. 25's numerator, for one block."""
    node = state.node
    payload = max(node.writer.budget - overhead_in(node, node.writer.budget), 0)
    half_blocks = node.coded.luma_blocks + node.coded.blocks  # a chroma block counts half
    bits_q12 = ratio(payload, half_blocks, LENGTH_BITS + 4)
    return max(bits_q12 - node.model.rate[PER_SUBRATE] * state.area, 0)


@kernel
def picture_length(state: Compressive) -> int:
    """The terms of Eq. 16 that depend on the picture."""
    table = state.node.model.rate
    extent = max(state.extent, SMALLEST_EXTENT)
    inverse_square_q16 = (SMALLEST_EXTENT * SMALLEST_EXTENT << 16) // (extent * extent)
    length = mul_shift(table[PER_VARIANCE], state.variance, COEFFICIENT_BITS)
    length += mul_shift(table[PER_EXTENT], state.extent, COEFFICIENT_BITS)
    length += mul_shift(table[PER_LOG_VARIANCE], state.log_variance_q8, 8)
    length += mul_shift(table[PER_LOG_EXTENT], log2_q8(extent), 8)
    return length + mul_shift(table[PER_INVERSE_EXTENT], inverse_square_q16, 16)


@kernel
def score_plan(state: Compressive, rate: int, bit_depth: int) -> int:
    """F4."""
    signals = state.signals
    signals[0] = log2_q8(rate)
    signals[1] = bit_depth
    signals[2] = state.log_variance_q8
    signals[3] = state.mean_q2
    return predict_quality(state.node.model.network, signals)


@kernel
def score_length(state: Compressive, length: int, spendable: int) -> int:
    """For DPCM. The network is not told the range, so it cannot tell a depth's step."""
    bpp_q8 = spendable // state.area >> (LENGTH_BITS - 8)
    best_q8 = BEST_LENGTHS[state.node.settings.block >> 4]
    best_q8 += min(bpp_q8 * LENGTH_PER_BIT >> 8, MOST_ADDED)
    # At high rates, a measurement that is left out costs more than a bit less for all the others.
    return -abs((length >> (LENGTH_BITS - 8)) - max(best_q8, bpp_q8 - 256))


@kernel
def plan_gaussian(state: Compressive) -> None:
    find_features(state)
    spendable = min(spendable_bits_q12(state), MOST_BLOCK_BITS_Q12)
    common_length = picture_length(state)
    best_score = 0
    for bit_depth in range(FIRST_DEPTH, FIRST_DEPTH + DEPTHS):
        length = max(
            common_length + state.node.model.rate[bit_depth - FIRST_DEPTH], SHORTEST_LENGTH
        )
        rate = (spendable << 4) // (length >> 4)  # Eq. 25
        if rate < state.probe_rows * ONE_ROW and bit_depth != FIRST_DEPTH:
            return  # the budget would not hold even the probe
        rate = clamp(rate, state.probe_rows * ONE_ROW, state.most_rows * ONE_ROW)
        if state.predictive != 0:
            score = score_length(state, length, spendable)
        else:
            score = score_plan(state, rate, bit_depth)
        # At an equal rate the finer quantizer is better, whatever its score.
        if bit_depth == FIRST_DEPTH or score > best_score or rate >= state.correction.rate:
            best_score = score
            state.correction.rate = rate
            state.bit_depth = bit_depth
