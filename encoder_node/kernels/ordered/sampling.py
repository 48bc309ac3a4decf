"""Takes a block's measurements, and decides how many of each row are worth their bits."""

from encoder_node.kernels.arithmetic import clamp
from encoder_node.kernels.ordered.state import SIDE, Ordered
from encoder_node.kernels.ordered.transform import (
    COLUMN_SCALES_Q8,
    GAINS,
    row_energy,
    transform_columns,
    transform_row,
)
from encoder_node.kernels.subset import ConstI32, ConstU8, inline, kernel

# To end a row, a measurement must reach this share of the step, in 256ths. One that stands
# alone, or beyond the row above, costs more bits, and so must be larger.
THRESHOLD = 184
PER_COLUMN_BEYOND = 13
MOST_COLUMNS_BEYOND = 4
UNDER_EMPTY_ROW = 51
BESIDE_NEIGHBOUR = 26
NEIGHBOUR = 154
FIRST_ROW_REACH = 3
QUIET_ROW = 280  # under an empty row, a row with a smaller norm is not even transformed
LARGEST_NORM = 46340


@inline
def row_length(values: ConstI32, row: int, zone: int, above: int, step_q8: int) -> int:
    """How many of the row's measurements to send."""
    start = row * SIDE
    base = THRESHOLD + (UNDER_EMPTY_ROW if above == 0 else 0)
    least = (base - BESIDE_NEIGHBOUR) * step_q8
    column = zone - 1
    while column >= 0:
        size = abs(values[column]) * GAINS[start + column]
        if size >= least:
            needed = base + PER_COLUMN_BEYOND * clamp(column - above, 0, MOST_COLUMNS_BEYOND)
            if (
                column > 0
                and abs(values[column - 1]) * GAINS[start + column - 1] > NEIGHBOUR * step_q8
            ):
                needed -= BESIDE_NEIGHBOUR
            if size >= needed * step_q8:
                break
        column -= 1
    return column + 1


@kernel
def sample_block(state: Ordered, pixels: ConstU8, stride: int) -> None:
    """Fill `coefficients`, `lengths` and `rows`. Quiet rows skip the second transform pass."""
    columns = state.columns
    coefficients = state.coefficients
    lengths = state.lengths
    step_q8 = state.step_q8
    zone = state.zone
    transform_columns(pixels, stride, columns)
    transform_row(columns, coefficients)
    length = max(row_length(coefficients, 0, zone, FIRST_ROW_REACH, step_q8), 1)
    lengths[0] = length
    rows = 1 if length > 1 else 0
    quiet_q4 = step_q8 * QUIET_ROW >> 12
    for row in range(1, zone):
        source = columns[row * SIDE :]
        norm = min(quiet_q4 * COLUMN_SCALES_Q8[row] >> 12, LARGEST_NORM)
        if length > 0 or row_energy(source) > norm * norm:
            transform_row(source, coefficients[row * SIDE :])
            length = row_length(coefficients[row * SIDE :], row, zone, length, step_q8)
            if length > 0:
                rows = row + 1
        lengths[row] = length
    state.rows = rows
