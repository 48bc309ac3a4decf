"""What a rehearsed block would lose, for choosing among sizes."""

from encoder_node.kernels.blocks.coding.neighbours import GRID_STRIDE
from encoder_node.kernels.blocks.coding.rows import is_zero, magnitude_of
from encoder_node.kernels.blocks.state import BlockCoder, has_diagonals, is_thorough
from encoder_node.kernels.core.pairs import add_products
from encoder_node.kernels.core.subset import (
    ConstU8,
    as_i16,
    inline,
    kernel,
    mul_shift,
    only_at,
    pair_from,
    unrolled,
)
from encoder_node.kernels.format.blocks.diagonals import (
    NEXT_STATE,
    end_row_of,
    first_row_of,
    grid_place,
    units_of,
)
from encoder_node.kernels.format.blocks.steps import SIDE

# Enlarging finds detail inside the cells: frequency k has (k pi / 16)^2 / 12 more energy there.
FOUND_Q12 = 13


@kernel
def detail_energy(pixels: ConstU8, stride: int) -> int:
    """Of a block less its mean."""
    total = 0
    squares = 0
    for y in range(SIDE):
        for x in unrolled(SIDE // 2):
            pair = pair_from(pixels[y * stride + 4 * (x >> 1) :], x & 1, 2 + (x & 1))
            total = total + pair
            squares = add_products(pair, pair, squares)
    total = (total & 0xFFFF) + (total >> 16)
    return squares - mul_shift(total, total, 8)


@inline
def energy_given(place: int, size_q9: int, sent_q8: int, found_q12: int) -> int:
    found = (place // SIDE * (place // SIDE) + place % SIDE * (place % SIDE)) * found_q12
    total = mul_shift(sent_q8, size_q9 - sent_q8, 16)
    return total + mul_shift(mul_shift(sent_q8, sent_q8, 16), found, 12)


@only_at(0)
@kernel
def energy_in_rows(coder: BlockCoder, found_q12: int) -> int:
    """Its grid of neighbours is still there."""
    total = 0
    for row in range(coder.block.rows):
        last = coder.block.lengths[row] - 1
        for column in range(1 if row == 0 else 0, last + 1):
            place = row * SIDE + column
            value_q3 = as_i16(coder.block.values)[place]
            neighbours = coder.block.neighbours[row * GRID_STRIDE + column]
            if column == last or not is_zero(coder.block, value_q3, neighbours):
                sent_q8 = magnitude_of(coder.block, value_q3) * coder.block.step_q8
                total += energy_given(place, abs(value_q3) << 6, sent_q8, found_q12)
    return total


@only_at(1, 2)
@kernel
def energy_in_diagonals(coder: BlockCoder, found_q12: int) -> int:
    """A trial searches one partition, so the coefficients are still its own."""
    block = coder.block
    total = 0
    trellis_state = 0
    for diagonal in range(1, block.end + 1):
        for row in range(first_row_of(diagonal), end_row_of(diagonal)):
            place = row * SIDE + diagonal - row
            level = abs(block.quantized[place])
            if is_thorough(coder):
                size_q9 = abs(block.coefficients[place] * coder.search.gains[place]) >> 7
                sent_q8 = units_of(level, trellis_state) * block.unit_q8
                total += energy_given(place, size_q9, sent_q8, found_q12)
                trellis_state = NEXT_STATE[2 * trellis_state + (level & 1)]
            elif coder.contexts.grid[grid_place(row, diagonal - row)] != 0:
                sent_q8 = magnitude_of(block, block.quantized[place]) * block.step_q8
                total += energy_given(place, level << 6, sent_q8, found_q12)
    return total


@kernel
def energy_sent(coder: BlockCoder, found_q12: int) -> int:
    """How much of that the block just coded gives back."""
    error_q4 = coder.block.true_mean_q4 - coder.block.sent_mean_q4
    if has_diagonals(coder):
        return energy_in_diagonals(coder, found_q12) - mul_shift(error_q4, error_q4, 8)
    return energy_in_rows(coder, found_q12) - mul_shift(error_q4, error_q4, 8)
