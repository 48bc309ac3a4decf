"""What a rehearsed block would lose, for choosing among sizes."""

from encoder_node.kernels.core.subset import ConstU8, i32, kernel, mul_shift
from encoder_node.kernels.format.steps import SIDE
from encoder_node.kernels.schemes.ordered.coding import is_zero, magnitude_of
from encoder_node.kernels.schemes.ordered.neighbours import GRID_STRIDE
from encoder_node.kernels.schemes.ordered.state import Ordered

# Enlarging finds detail inside the cells: frequency k has (k pi / 16)^2 / 12 more energy there.
FOUND_Q12 = 13


@kernel
def detail_energy(pixels: ConstU8, stride: int) -> int:
    """Of a block less its mean."""
    total = 0
    squares = 0
    for y in range(SIDE):
        row = pixels[y * stride :]
        for x in range(SIDE):
            total = i32(total + row[x])
            squares = i32(squares + row[x] * row[x])
    return squares - mul_shift(total, total, 8)


@kernel
def energy_sent(state: Ordered, found_q12: int) -> int:
    """How much of that the block just coded gives back. Its grid of neighbours is still there."""
    mean_error_q4 = (state.coefficients[0] * state.gains[0] >> 12) - state.sent_mean_q4
    total = -mul_shift(mean_error_q4, mean_error_q4, 8)
    for row in range(state.rows):
        last = state.lengths[row] - 1
        for column in range(1 if row == 0 else 0, last + 1):
            value_q16 = state.coefficients[row * SIDE + column] * state.gains[row * SIDE + column]
            neighbours = state.neighbours[row * GRID_STRIDE + column]
            if column == last or not is_zero(state, value_q16, neighbours):
                sent_q8 = magnitude_of(state, value_q16) * state.step_q8
                total += mul_shift(sent_q8, (abs(value_q16) >> 7) - sent_q8, 16)
                found = (row * row + column * column) * found_q12
                total += mul_shift(mul_shift(sent_q8, sent_q8, 16), found, 12)
    return total
