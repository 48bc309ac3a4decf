"""The node's half of the networks, in fixed point.

A network of one input and a rounded output is a staircase, so the node keeps only the inputs at
which it steps. Measurements are normalised by the side values that the decoder will recover.
"""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import ConstI32, inline, kernel, mul_shift
from encoder_node.kernels.format.schemes.learned import (
    CHANNELS,
    CROSSING,
    INVERSE_SCALES,
    LEAK_BITS,
    LOCATION_ESTIMATOR,
    LOCATIONS,
    OUTPUT_ROW,
    SCALE_ESTIMATOR,
    SIDE_ROWS,
    SIGNAL_BITS,
    THRESHOLDS,
    start_of_depth,
)
from encoder_node.kernels.schemes.learned.state import Learned

FARTHEST = 64 << SIGNAL_BITS


@inline
def normalised(state: Learned, block: int, row: int) -> int:
    """Eq. 15 less a half, and negated where the row's sum is negative."""
    common = state.compressive
    row_sum = state.row_sums[row]
    value = 16 * common.measurements[block * common.most_rows + row] - (255 * row_sum >> 3)
    return value if row_sum >= 0 else -value


@kernel
def estimate(estimator: ConstI32, signals: ConstI32) -> int:
    output = estimator[OUTPUT_ROW + CHANNELS]
    for channel in range(CHANNELS):
        weights = estimator[channel * (SIDE_ROWS + 1) :]
        total = weights[SIDE_ROWS]
        for row in range(SIDE_ROWS):
            total += mul_shift(weights[row], signals[row], SIGNAL_BITS)
        total = max(total, total >> LEAK_BITS)
        output += mul_shift(estimator[OUTPUT_ROW + channel], total, SIGNAL_BITS)
    return output


@kernel
def find_sides(state: Learned) -> None:
    """Eq. 10's two networks, and their quantizers to one bit."""
    common = state.compressive
    signals = common.signals
    state.quantizer = common.node.model.quantizer[start_of_depth(common.bit_depth) :]
    for block in range(common.node.coded.blocks):
        for row in range(SIDE_ROWS):
            signals[row] = normalised(state, block, row)
        location = estimate(state.quantizer[LOCATION_ESTIMATOR:], signals)
        for row in range(SIDE_ROWS):
            distance = clamp(signals[row] - location, -FARTHEST, FARTHEST)
            signals[row] = mul_shift(distance, distance, SIGNAL_BITS)
        scale = estimate(state.quantizer[SCALE_ESTIMATOR:], signals)
        low = 1 if location >= state.quantizer[LOCATION_ESTIMATOR + CROSSING] else 0
        high = 2 if scale >= state.quantizer[SCALE_ESTIMATOR + CROSSING] else 0
        state.sides[block] = low | high


@kernel
def window_of(state: Learned, block: int) -> int:
    """The side bits of the blocks before, at and after this one, the first highest."""
    after = state.sides[min(block + 1, state.compressive.node.coded.blocks - 1)]
    return state.sides[max(block - 1, 0)] << 4 | state.sides[block] << 2 | after


@inline
def every_other_bit(window: int) -> int:
    return (window >> 2 & 4) | (window >> 1 & 2) | (window & 1)


@kernel
def quantize(state: Learned, block: int, row: int, window: int) -> int:
    """Eqs. 8 and 16, by bisection among the thresholds."""
    table = state.quantizer
    centred = normalised(state, block, row) - table[LOCATIONS + every_other_bit(window)]
    standard = mul_shift(centred, table[INVERSE_SCALES + every_other_bit(window >> 1)], SIGNAL_BITS)
    index = 0
    stride = 1 << (state.compressive.bit_depth - 1)
    while stride > 0:
        if standard >= table[THRESHOLDS + index + stride - 1]:
            index += stride
        stride >>= 1
    return index
