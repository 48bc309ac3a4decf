"""Takes a block's measurements, and decides how many of each row are worth their bits."""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import (
    ConstI32,
    ConstU8,
    ConstU16,
    as_i16,
    as_i32,
    inline,
    kernel,
    only_at,
    unrolled,
)
from encoder_node.kernels.format.steps import QUIET_ROW, SIDE
from encoder_node.kernels.schemes.ordered.packed import (
    NARROW_GAINS,
    PAIR_GAINS,
    PAIR_NORMS_Q8,
    ROW_WORDS,
    energy_of_words,
    transform_narrowly,
    transform_pairs,
    transform_words,
)
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.schemes.ordered.transform import (
    HALF,
    HALF_GAINS,
    HALF_NORMS_Q8,
    half_row_energy,
    transform_half_columns,
    transform_half_row,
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
# Under a row this short, one with at most 2^NARROW_SHIFT times a quiet row's energy is transformed
# at half its length. More of either saves work, and drops fine detail.
NARROW_ROW = 4
NARROW_SHIFT = 1
HALF_REACH = 7  # half resolution is not enough for a block that reaches beyond this frequency


@inline
def size_of(value: int) -> int:
    """Within 1 of the absolute value, in one instruction."""
    return value ^ (value >> 31)


@inline
def skip_small(values: ConstI32, gains: ConstU16, length: int, least: int) -> int:
    if length == SIDE:  # most rows end in their first half, so the second is written out
        for back in unrolled(HALF):
            if size_of(values[SIDE - 1 - back] * gains[SIDE - 1 - back]) >= least:
                return SIDE - back
        length = HALF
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


@inline
def keep_values(state: Ordered, row: int, gains: ConstU16, width: int, above: int) -> int:
    """From `coefficients`, those that are worth their bits. Gives their number."""
    coefficients = state.coefficients
    length = keep_row(state, row, row_length(coefficients, gains, width, above, state.step_q8))
    values = as_i16(state.block[2 * row * SIDE :])
    for column in range(length):
        values[column] = (coefficients[column] * gains[column] + 4096) >> 13
    return length


@kernel
def sample_rows(state: Ordered, is_half: bool) -> bool:
    """The second pass. Quiet rows skip it, or take half of it. False if `is_half` is too coarse."""
    quiet_q4 = state.step_q8 * QUIET_ROW >> 12
    narrow_row = NARROW_ROW if state.node.settings.subrate_q16 == 0 else -1
    half_zone = min(state.zone, HALF)
    length = FIRST_ROW_REACH
    for row in range(half_zone if is_half else state.zone):
        words = as_i32(state.block[2 * row * SIDE :])
        norm = min(
            quiet_q4 * (HALF_NORMS_Q8[row] if is_half else PAIR_NORMS_Q8[row]) >> 12, LARGEST_NORM
        )
        loudness = 0
        if length <= max(narrow_row, 0):
            loudness = half_row_energy(words) if is_half else energy_of_words(words)
        if length == 0 and loudness <= norm * norm:
            state.lengths[row] = 0
            continue
        width = half_zone
        if is_half:
            transform_half_row(words, state.coefficients)
            gains = HALF_GAINS[row * SIDE :]
        elif length <= narrow_row and loudness >> NARROW_SHIFT <= norm * norm:
            transform_narrowly(words, state.coefficients)
            gains = NARROW_GAINS[row * HALF :]
        else:
            transform_words(words, state.coefficients)
            gains = PAIR_GAINS[row * SIDE :]
            width = state.zone
        length = keep_values(state, row, gains, width, length)
        if is_half and max(length, state.rows) > HALF_REACH:
            return False
    return True


@only_at(0)
@kernel
def sample_block(state: Ordered, pixels: ConstU8, stride: int, is_smooth: bool) -> None:
    """Fill `block`, `lengths` and `rows`. Half resolution takes a third of the work."""
    if is_smooth:
        transform_half_columns(pixels, stride, as_i32(state.block), HALF)
        if sample_rows(state, True):
            return
    transform_pairs(pixels, stride, as_i32(state.block), ROW_WORDS)
    sample_rows(state, False)


@inline
def looks_smooth(state: Ordered, level: int) -> bool:
    """A fixed subrate is sampled exactly."""
    return level - state.step_index < SMOOTH_EXCESS and state.node.settings.subrate_q16 == 0
