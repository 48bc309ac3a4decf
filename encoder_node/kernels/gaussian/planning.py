"""The choice of sampling rate and bit depth from the probe (Chen 2020, Section 5.1)."""

from encoder_node.kernels.arithmetic import add_to_mean, clamp, log2_q8, ratio, start_mean
from encoder_node.kernels.gaussian.state import MEASUREMENT_BITS, ONE_ROW, Gaussian
from encoder_node.kernels.network import predict_quality
from encoder_node.kernels.packets import overhead_in
from encoder_node.kernels.subset import kernel, mul_shift

FIRST_DEPTH = 3
DEPTHS = 7
LENGTH_BITS = 12  # fraction bits of a code length
SHORTEST_LENGTH = 1 << (LENGTH_BITS - 2)
POSITIVE = 1 << 15  # added to a measurement, so that sums have no sign

# The rate table: c1 b + c2 (2^b - 1)^2 + c7 for each depth, then Eq. 16's other coefficients.
PER_SUBRATE = DEPTHS
PER_VARIANCE = DEPTHS + 1
PER_EXTENT = DEPTHS + 2
PER_INVERSE_EXTENT = DEPTHS + 3
RATE_LENGTH = DEPTHS + 4
COEFFICIENT_BITS = 16  # further fraction bits of c4 and c5
SMALLEST_EXTENT = 64  # 1 / extent^2 is taken relative to this, and stops growing below it


@kernel
def find_mean_and_extent(state: Gaussian) -> None:
    lowest = POSITIVE
    highest = -POSITIVE
    start_mean(state.average, state.node.luma_blocks * state.probe_rows)
    for block in range(state.node.blocks):
        if state.plane_of_block[block] == 0:
            probe = state.measurements[block * state.most_rows :]
            total = POSITIVE * state.probe_rows
            for row in range(state.probe_rows):
                total += probe[row]
                lowest = min(lowest, probe[row])
                highest = max(highest, probe[row])
            add_to_mean(state.average, total)
    state.mean_q2 = state.average.value - POSITIVE
    state.extent = (highest - lowest) >> MEASUREMENT_BITS


@kernel
def find_variance(state: Gaussian) -> None:
    """The variance of what will be coded: measurements, or for DPCM their differences."""
    start_mean(state.average, state.node.luma_blocks * state.probe_rows)
    before = state.measurements
    for block in range(state.node.blocks):
        if state.plane_of_block[block] == 0:
            probe = state.measurements[block * state.most_rows :]
            total = 0
            for row in range(state.probe_rows):
                expected = before[row] if state.predictive != 0 else state.mean_q2
                deviation = (probe[row] - expected) >> MEASUREMENT_BITS
                total += deviation * deviation
            add_to_mean(state.average, total)
            before = probe
    state.variance = state.average.value


@kernel
def find_features(state: Gaussian) -> None:
    find_mean_and_extent(state)
    find_variance(state)


@kernel
def candidate_rate(state: Gaussian, bit_depth: int) -> int:
    """Eq. 25: the rate that spends the budget at this depth."""
    node = state.node
    table = node.model.rate
    extent = max(state.extent, SMALLEST_EXTENT)
    inverse_square_q16 = (SMALLEST_EXTENT * SMALLEST_EXTENT << 16) // (extent * extent)
    length = table[bit_depth - FIRST_DEPTH]
    length += mul_shift(table[PER_VARIANCE], state.variance, COEFFICIENT_BITS)
    length += mul_shift(table[PER_EXTENT], state.extent, COEFFICIENT_BITS)
    length += mul_shift(table[PER_INVERSE_EXTENT], inverse_square_q16, 16)

    payload = node.settings.budget - overhead_in(node, node.settings.budget)
    half_blocks = node.luma_blocks + node.blocks  # a chroma block counts half
    block_bits_q12 = ratio(max(payload, 0), half_blocks, LENGTH_BITS + 4)
    spendable = max(block_bits_q12 - table[PER_SUBRATE] * state.area, 0)
    rate = ratio(spendable, max(length, SHORTEST_LENGTH), 8)
    return clamp(rate, state.probe_rows * ONE_ROW, state.most_rows * ONE_ROW)


@kernel
def score_candidate(state: Gaussian, rate: int, bit_depth: int) -> int:
    signals = state.signals
    signals[0] = log2_q8(rate)
    signals[1] = bit_depth
    signals[2] = log2_q8(state.variance + 1)
    signals[3] = state.mean_q2
    return predict_quality(state.node.model.network, signals)


@kernel
def plan_gaussian(state: Gaussian) -> None:
    find_features(state)
    best_score = 0
    for bit_depth in range(FIRST_DEPTH, FIRST_DEPTH + DEPTHS):
        rate = candidate_rate(state, bit_depth)
        score = score_candidate(state, rate, bit_depth)
        # At an equal rate the finer quantizer is better, whatever the network says.
        if bit_depth == FIRST_DEPTH or score > best_score or rate >= state.rate:
            best_score = score
            state.rate = rate
            state.bit_depth = bit_depth
