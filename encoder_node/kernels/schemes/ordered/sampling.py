"""Takes a block's measurements, and decides how many of each row are worth their bits."""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import (
    ConstI32,
    ConstU8,
    ConstU16,
    inline,
    kernel,
    only_at,
    unrolled,
)
from encoder_node.kernels.format.steps import QUIET_ROW, SIDE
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

# To end a row, a measurement must reach a threshold, in 256ths of the step. Higher ones save bits
# and lose detail. One that stands alone, or beyond the row above, costs more, so needs more.
THRESHOLD = 184
PER_COLUMN_BEYOND = 13  # added for each column past the end of the row above,
MOST_COLUMNS_BEYOND = 4  # up to this many
UNDER_EMPTY_ROW = 51  # added, since the block then needs more rows
BESIDE_NEIGHBOUR = 26  # taken off where the measurement to its left would be sent anyway,
NEIGHBOUR = 154  # which is where that one passes this
FIRST_ROW_REACH = 3  # columns that stand in for the row above the first
LARGEST_NORM = 46340  # whose square fits 32 bits
# Eighths of an octave by which a block's level may pass the step index, for half resolution to be
# tried. More saves work, and risks detail that the probe missed.
SMOOTH_EXCESS = 14
HALF_REACH = 7  # half resolution is not enough for a block that reaches beyond this frequency


@inline
def size_of(value: int) -> int:
    """Within 1 of the absolute value, in one instruction."""
    return value ^ (value >> 31)


@inline
def skip_small(values: ConstI32, gains: ConstU16, length: int, least: int) -> int:
    if length == SIDE:
        for back in unrolled(SIDE):
            if size_of(values[SIDE - 1 - back] * gains[SIDE - 1 - back]) >= least:
                return SIDE - back
        return 0
    column = length - 1
    while column >= 0 and size_of(values[column] * gains[column]) < least:
        column -= 1
    return column + 1


@inline
def row_length(values: ConstI32, gains: ConstU16, zone: int, above: int, step_q8: int) -> int:
    """How many of the row's measurements to send."""
    base = THRESHOLD + (UNDER_EMPTY_ROW if above == 0 else 0)
    least = (base - BESIDE_NEIGHBOUR) * step_q8
    length = zone
    while True:
        length = skip_small(values, gains, length, least)
        if length == 0:
            return 0
        column = length - 1
        needed = base + PER_COLUMN_BEYOND * clamp(column - above, 0, MOST_COLUMNS_BEYOND)
        size = size_of(values[column] * gains[column])
        if size >= needed * step_q8:
            return length
        if column > 0 and size >= (needed - BESIDE_NEIGHBOUR) * step_q8:
            if size_of(values[column - 1] * gains[column - 1]) > NEIGHBOUR * step_q8:
                return length
        length = column


@inline
def keep_row(state: Ordered, row: int, length: int) -> int:
    """Row 0 always holds the mean, but a block with nothing else counts as having no rows."""
    if row == 0:
        length = max(length, 1)
        state.rows = min(length - 1, 1)
    elif length > 0:
        state.rows = row + 1
    state.lengths[row] = length
    return length


@only_at(0)
@kernel
def sample_block(state: Ordered, pixels: ConstU8, stride: int) -> None:
    """Fill `coefficients`, `lengths` and `rows`. Quiet rows skip the second transform pass."""
    step_q8 = state.step_q8
    quiet_q4 = step_q8 * QUIET_ROW >> 12
    state.gains = GAINS
    transform_columns(pixels, stride, state.coefficients, SIDE)
    length = FIRST_ROW_REACH
    for row in range(state.zone):
        values = state.coefficients[row * SIDE :]
        norm = min(quiet_q4 * NORMS_Q8[row] >> 12, LARGEST_NORM)
        if length > 0 or half_row_energy(values) + half_row_energy(values[HALF:]) > norm * norm:
            transform_row(values)
            length = keep_row(
                state, row, row_length(values, GAINS[row * SIDE :], state.zone, length, step_q8)
            )
        else:
            state.lengths[row] = 0


@inline
def looks_smooth(state: Ordered, level: int) -> bool:
    """A fixed subrate is sampled exactly."""
    return level - state.step_index < SMOOTH_EXCESS and state.node.settings.subrate_q16 == 0


@only_at(0)
@kernel
def sample_smooth_block(state: Ordered, pixels: ConstU8, stride: int) -> bool:
    """The same at half resolution, for a third of the work. False if that proves too coarse."""
    step_q8 = state.step_q8
    zone = min(state.zone, HALF)
    quiet_q4 = step_q8 * QUIET_ROW >> 12
    state.gains = HALF_GAINS
    transform_half_columns(pixels, stride, state.coefficients)
    length = FIRST_ROW_REACH
    for row in range(zone):
        values = state.coefficients[row * SIDE :]
        norm = min(quiet_q4 * HALF_NORMS_Q8[row] >> 12, LARGEST_NORM)
        if length > 0 or half_row_energy(values) > norm * norm:
            transform_half_row(values)
            length = keep_row(
                state, row, row_length(values, HALF_GAINS[row * SIDE :], zone, length, step_q8)
            )
            if length > HALF_REACH or state.rows > HALF_REACH:
                return False
        else:
            state.lengths[row] = 0
    return True
