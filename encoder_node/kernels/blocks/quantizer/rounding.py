"""Effort 1: chooses the partition from the pixels, and the block's end by thresholds."""

from encoder_node.kernels.blocks.quantizer.sampling import (
    clear_words,
    sample_cells,
    sample_pixel_rows,
)
from encoder_node.kernels.blocks.state import Block, BlockCoder
from encoder_node.kernels.blocks.transform.dct import HALF
from encoder_node.kernels.blocks.transform.packed_columns import (
    ROW_WORDS,
    transform_halved_pairs,
    transform_pairs,
)
from encoder_node.kernels.core.subset import (
    I16,
    ConstU8,
    Table,
    as_i16,
    as_i32,
    inline,
    kernel,
    only_at,
    unrolled,
)
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN, WHOLE
from encoder_node.kernels.format.blocks.steps import SIDE

# A block is halved if its quarters' energies differ this much that way: 0 is not at all, and 512
# is the most. Lower cuts more blocks, which suits edges and not textures.
UNEVEN = 160
ENERGY_FLOOR_Q4 = 32  # of the squared step; so little is not coded anyway
PARTITION_OF_CUTS = Table(ConstU8, (0, 2, 3, 1))  # by 1 for a cut across, plus 2 for one down
# The rest are in 256ths of the step. Higher ones save bits, and lose detail.
BREAK_EVEN_Q8 = 190  # what a measurement has beyond this is its worth to a block's outskirts,
DIAGONAL_PRICE = 10  # which must pay this for each diagonal on the way,
PLACE_PRICE = 2  # and this for each place in it
HALF_ROOT_Q15 = 23170


@kernel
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


@inline
def unevenness(first: int, second: int, floor: int) -> int:
    share_q8 = (abs(first - second) << 8) // (first + second + floor)
    return share_q8 * share_q8 >> 8


@kernel
def choose_partition(block: Block, pixels: ConstU8, stride: int) -> int:
    floor = 1 + ((block.step_q8 >> 8) * (block.step_q8 >> 8) * ENERGY_FLOOR_Q4 >> 4)
    top_left = quarter_energy(pixels, stride)
    top_right = quarter_energy(pixels[HALF:], stride)
    bottom_left = quarter_energy(pixels[HALF * stride :], stride)
    bottom_right = quarter_energy(pixels[HALF * stride + HALF :], stride)
    across = unevenness(top_left, top_right, floor) + unevenness(bottom_left, bottom_right, floor)
    down = unevenness(top_left, bottom_left, floor) + unevenness(top_right, bottom_right, floor)
    return PARTITION_OF_CUTS[(1 if across > UNEVEN else 0) + (2 if down > UNEVEN else 0)]


@kernel
def mix_means(means: I16, apart: int) -> None:
    first = means[0]
    means[0] = (first + means[apart]) * HALF_ROOT_Q15 + (1 << 14) >> 15
    means[apart] = (first - means[apart]) * HALF_ROOT_Q15 + (1 << 14) >> 15


@kernel
def transform_two_means(block: Block) -> None:
    """Or four. The block's mean was taken out before its time, and is again."""
    values = as_i16(block.values)
    down = HALVINGS_DOWN[block.partition]
    across = HALVINGS_ACROSS[block.partition]
    values[0] = block.true_mean_q4 >> 1
    for row in range((1 + down) * across):
        mix_means(values[row * SIDE :], 1)
    for column in range((1 + across) * down):
        mix_means(values[column:], SIDE)
    for line in range(1 + down):
        block.lengths[line] = max(block.lengths[line], 2)
    block.rows = max(block.rows, 1 + down)
    block.true_mean_q4 = 2 * values[0]
    values[0] = 0


@kernel
def choose_end(block: Block) -> int:
    """The diagonal up to which the levels are worth most, once the zeros among them are paid."""
    worths = block.coefficients
    break_even_q3 = BREAK_EVEN_Q8 * block.step_q8 >> 13
    reach = 0
    clear_words(worths, SIDE)
    clear_words(worths[SIDE:], SIDE)
    for row in range(block.rows):
        values = as_i16(block.values[2 * row * SIDE :])
        length = block.lengths[row]
        reach = max(reach, row + length if length != 0 else 0)
        for column in range(length):
            worths[row + column] += max(abs(values[column]) - break_even_q3, 0)
    total = 0
    end = 0
    for diagonal in range(1, reach):
        price_q8 = DIAGONAL_PRICE + PLACE_PRICE * min(diagonal, SIDE)
        total += worths[diagonal] - (price_q8 * block.step_q8 >> 13)
        if total > 0:
            total = 0
            end = diagonal
    return end


@only_at(1)
@kernel
def round_block(coder: BlockCoder, pixels: ConstU8, stride: int, is_smooth: bool) -> None:
    block = coder.block
    words = as_i32(block.values)
    rows = min(coder.zone, HALF)
    block.partition = WHOLE
    if not is_smooth or not sample_cells(coder, pixels, stride):
        rows = coder.zone
        block.partition = choose_partition(block, pixels, stride) if rows == SIDE else WHOLE
        if HALVINGS_DOWN[block.partition] == 0:
            transform_pairs(pixels, stride, words, ROW_WORDS)
        else:
            transform_halved_pairs(pixels, stride, words, ROW_WORDS)
        sample_pixel_rows(coder, HALVINGS_DOWN[block.partition])
        if block.partition != WHOLE:
            transform_two_means(block)
    block.end = choose_end(block)
    for row in range(rows, min(block.end + 1, SIDE)):
        clear_words(words[row * ROW_WORDS :], ROW_WORDS)
