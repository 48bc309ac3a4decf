"""Effort 1: chooses the partition from the pixels, and the levels by thresholds."""

from encoder_node.kernels.core.arithmetic import log2_q8
from encoder_node.kernels.core.subset import ConstU8, inline, kernel, only_at, unrolled
from encoder_node.kernels.format.diagonals import end_row_of
from encoder_node.kernels.format.partitions import QUARTERS, WHOLE
from encoder_node.kernels.format.steps import BUSY_ZERO, SIDE
from encoder_node.kernels.schemes.ordered.coding import LEVEL_BITS
from encoder_node.kernels.schemes.ordered.partitioning import (
    QUARTER_GAINS,
    halve_columns,
    halve_row,
    transform_means,
)
from encoder_node.kernels.schemes.ordered.sampling import HALF_REACH, LARGEST_NORM, skip_small
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.schemes.ordered.transform import (
    GAINS,
    HALF,
    HALF_GAINS,
    HALF_NORMS_Q8,
    NORMS_Q8,
    half_row_energy,
    transform_columns,
    transform_half_columns,
    transform_half_row,
    transform_row,
)

# Octaves, in 256ths, by which the mean of the quarters' energies must pass their geometric mean.
# Lower splits more blocks, which suits edges and not textures.
UNEVEN_Q8 = 180
# The rest are in 256ths of the step. Higher ones save bits, and lose detail.
ROUNDING_Q8 = 108  # is added before a level is rounded down; lower is the thriftier
BREAK_EVEN_Q8 = 180  # what a measurement has beyond this is its worth to a block's outskirts,
DIAGONAL_PRICE = 10  # which must pay this for each diagonal on the way,
PLACE_PRICE = 1  # and this for each place in it
QUIET_NORM_Q8 = 260  # a row with less, under an empty one, is dropped; more saves work
MOST_WORTH = 1 << 14


@inline
def quarter_energy(pixels: ConstU8, stride: int) -> int:
    """Of eighteen differences, along six zigzags."""
    total = 0
    for line in unrolled(3):
        row = pixels[3 * line * stride :]
        before = row[0]
        for index in unrolled(1, 4):
            pixel = row[2 * index + (index >> 1) + (index & 1) * stride]
            total += (pixel - before) * (pixel - before)
            before = pixel
        upright = pixels[3 * line :]
        before = upright[0]
        for lower in unrolled(1, 4):
            pixel = upright[(2 * lower + (lower >> 1)) * stride + (lower & 1)]
            total += (pixel - before) * (pixel - before)
            before = pixel
    return total


@kernel
def is_uneven(state: Ordered, pixels: ConstU8, stride: int) -> bool:
    floor = (state.step_q8 >> 8) * (state.step_q8 >> 8)  # so little is not coded anyway
    total = 0
    logarithms = 0
    for quarter in range(4):
        corner = pixels[HALF * ((quarter >> 1) * stride + (quarter & 1)) :]
        energy = floor + quarter_energy(corner, stride)
        total += energy
        logarithms += log2_q8(energy)
    return log2_q8(total >> 2) - (logarithms >> 2) > UNEVEN_Q8


@kernel
def weigh_row(state: Ordered, row: int, width: int) -> None:
    """Rounds a transformed row, and adds what each level is worth to its diagonal."""
    values = state.coefficients[row * SIDE :]
    gains = state.gains[row * SIDE :]
    levels = state.quantized[row * SIDE :]
    least_q16 = BUSY_ZERO * state.step_q8
    length = skip_small(values, gains, width, least_q16)
    for column in range(1 if row == 0 else 0, length):
        value_q16 = values[column] * gains[column]
        level = 0
        if abs(value_q16) >= least_q16:
            size_q8 = (abs(value_q16) >> 12) * state.reciprocal >> (LEVEL_BITS - 8)
            level = max(size_q8 + ROUNDING_Q8 >> 8, 1)
            worth = state.worths[row + column] + max(size_q8 - BREAK_EVEN_Q8, 0)
            state.worths[row + column] = min(worth, MOST_WORTH)
        levels[column] = level if value_q16 > 0 else -level
    state.lengths[row] = length


@kernel
def choose_end(state: Ordered, rows: int) -> None:
    """The diagonal up to which the levels are worth most, once the zeros among them are paid."""
    reach = 0
    for row in range(rows):
        reach = max(reach, row + state.lengths[row] if state.lengths[row] != 0 else 0)
    total = 0
    end = 0
    for diagonal in range(1, reach):
        total += state.worths[diagonal] - DIAGONAL_PRICE - PLACE_PRICE * min(diagonal, SIDE)
        state.worths[diagonal] = 0
        if total > 0:
            total = 0
            end = diagonal
    state.end = end
    for line in range(end_row_of(end) if end > 0 else 0):
        levels = state.quantized[line * SIDE :]
        for column in range(state.lengths[line] if line < rows else 0, min(end - line + 1, SIDE)):
            levels[column] = 0


@inline
def is_loud(state: Ordered, row: int, energy: int, norm_q8: int) -> bool:
    """Under an empty row, a quiet one is not even transformed."""
    norm = min((state.step_q8 * QUIET_NORM_Q8 >> 12) * norm_q8 >> 12, LARGEST_NORM)
    return row == 0 or state.lengths[row - 1] != 0 or energy > norm * norm


@kernel
def round_smooth_block(state: Ordered, pixels: ConstU8, stride: int) -> bool:
    """At half resolution. False if that proves too coarse."""
    state.gains = HALF_GAINS
    transform_half_columns(pixels, stride, state.coefficients, SIDE)
    for row in range(HALF):
        values = state.coefficients[row * SIDE :]
        state.lengths[row] = 0
        if is_loud(state, row, half_row_energy(values), HALF_NORMS_Q8[row]):
            transform_half_row(values, values)
            weigh_row(state, row, HALF)
    choose_end(state, HALF)
    return state.end < HALF_REACH


@kernel
def round_whole_block(state: Ordered, pixels: ConstU8, stride: int) -> None:
    state.gains = GAINS
    transform_columns(pixels, stride, state.coefficients, SIDE)
    for row in range(state.zone):
        values = state.coefficients[row * SIDE :]
        state.lengths[row] = 0
        energy = half_row_energy(values) + half_row_energy(values[HALF:])
        if is_loud(state, row, energy, NORMS_Q8[row]):
            transform_row(values)
            weigh_row(state, row, state.zone)
    choose_end(state, state.zone)


@kernel
def round_quarters(state: Ordered, pixels: ConstU8, stride: int) -> None:
    """The first pass lies one row further on, since the second interleaves its results."""
    values = state.coefficients
    state.partition = QUARTERS
    state.gains = QUARTER_GAINS
    halve_columns(pixels, stride, values[SIDE:], SIDE)
    for row in range(SIDE):
        halve_row(values[(row + 1) * SIDE :], values[row * SIDE :])
    transform_means(values, QUARTERS)
    for line in range(state.zone):
        weigh_row(state, line, state.zone)
    choose_end(state, state.zone)


@only_at(1)
@kernel
def round_block(state: Ordered, pixels: ConstU8, stride: int, is_smooth: bool) -> None:
    state.partition = WHOLE
    if not is_smooth or not round_smooth_block(state, pixels, stride):
        if is_uneven(state, pixels, stride):
            round_quarters(state, pixels, stride)
        else:
            round_whole_block(state, pixels, stride)
    state.true_mean_q4 = state.coefficients[0] * state.gains[0] >> 12
    state.unit_q8 = state.step_q8
