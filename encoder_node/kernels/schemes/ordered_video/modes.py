"""Chooses a visited block's mode: the one with the least error, once its bits are paid for.

Costs are squared errors, in quarters. The tools of the effort measure the block.
"""

from encoder_node.kernels.blocks.coding.diagonals import past_of_lane
from encoder_node.kernels.blocks.coding.neighbours import SIZE_BITS
from encoder_node.kernels.blocks.distortion import detail_energy
from encoder_node.kernels.blocks.probe import block_level
from encoder_node.kernels.blocks.quantizer.rounding import round_block
from encoder_node.kernels.blocks.quantizer.sampling import looks_smooth, sample_block
from encoder_node.kernels.blocks.search.searching import SEARCHED, UNDECIDED, search_block
from encoder_node.kernels.blocks.state import Block, BlockCoder, has_diagonals, is_thorough
from encoder_node.kernels.core.pairs import add_products
from encoder_node.kernels.core.subset import (
    I32,
    ConstU8,
    Table,
    as_i16,
    as_i32,
    inline,
    kernel,
    mul_shift,
    only_at,
    vector,
)
from encoder_node.kernels.format.blocks.rows import AFRESH, RESIDUAL, SKIPPED
from encoder_node.kernels.format.blocks.steps import AREA, BUSY_ZERO, SIDE
from encoder_node.kernels.format.schemes.ordered_video import tables_in_set
from encoder_node.kernels.format.symbols import SYMBOLS, TABLE_LENGTH
from encoder_node.kernels.schemes.ordered_video.changes import BOTH, differences
from encoder_node.kernels.schemes.ordered_video.state import OrderedVideo, offset_at
from encoder_node.kernels.schemes.ordered_video.visits import is_sighted

BIT_PRICE = 40  # in 256ths of the squared step
# Estimates, in quarters of a bit.
AFRESH_HEAD, RESIDUAL_HEAD = 30, 24
SEARCHED_HEAD = 8  # the part of those that effort 2's search has counted
PER_ROW, PER_ZERO, PER_VALUE, PER_OCTAVE = 6, 3, 14, 8
LARGEST_HALVES = 63  # of a step
BITS_OF_SIZE = Table(
    ConstU8,
    (PER_ZERO, *(PER_VALUE + PER_OCTAVE * ((h + 1 >> 1).bit_length() - 1) for h in range(1, 64))),
)
# Both modes are tried if the probe finds the block and its residual within so many levels, and
# twice as many at effort 2. More gain a little, and take time.
NEAR_LEVELS = 3
TOP_BIT = 1 << 23  # of three bytes; with their sign, they can be moved up a byte
NO_COST = 1 << 30


@vector
def take_residual(
    pixels: ConstU8, reference: ConstU8, residual: I32, flags: I32, count: int
) -> int:
    """Four pixels at a time. Gives its energy; `flags` gets 0 if it fits in bytes."""
    beyond = 0
    squares = 0
    total = 0
    for word in range(count):
        even = differences(pixels[4 * word :], reference[4 * word :], 0) + 128 * BOTH
        odd = differences(pixels[4 * word :], reference[4 * word :], 1) + 128 * BOTH
        residual[word] = (even & 255 * BOTH) + 256 * ((odd & 255 * BOTH ^ TOP_BIT) - TOP_BIT)
        beyond = beyond | (even ^ 256 * BOTH) | (odd ^ 256 * BOTH)
        squares = add_products(even, even, add_products(odd, odd, squares))
        total = add_products(even + odd, BOTH, total)
    flags[0] = beyond & 0x300 * BOTH
    return squares - 768 * total + 384 * 384 * 4 * count


@kernel
def use_mode(state: OrderedVideo, mode: int) -> None:
    coder = state.coder
    first = tables_in_set(coder.node.settings.effort) if mode == RESIDUAL else 0
    coder.mode = mode
    coder.node.model.entropy = state.tables[first * TABLE_LENGTH :]
    if is_thorough(coder):
        coder.search.bits_q8 = state.bits_q8[first * SYMBOLS :]


@inline
def energy_of(value_q3: int) -> int:
    return value_q3 * value_q3 >> 4


@inline
def square_step_q2(block: Block) -> int:
    return mul_shift(block.step_q8, block.step_q8, 14)


@kernel
def cost_of_levels(coder: BlockCoder) -> int:
    """Below effort 2: the price of their bits, less the energy that they give."""
    block = coder.block
    rounding = square_step_q2(block) // 12
    least_q3 = BUSY_ZERO * block.step_q8 >> 13
    gain = 0
    bits = 0
    for row in range(block.rows):
        values = as_i16(block.values[2 * row * SIDE :])
        length = block.lengths[row]
        length = min(length, block.end + 1 - row) if has_diagonals(coder) else length
        bits += PER_ROW if length > 0 or not has_diagonals(coder) else 0
        for column in range(1 if row == 0 else 0, length):
            size_q3 = abs(values[column])
            size_q3 = size_q3 if size_q3 > least_q3 else 0
            bits += BITS_OF_SIZE[min(size_q3 * block.reciprocal >> SIZE_BITS - 1, LARGEST_HALVES)]
            gain += max(energy_of(size_q3) - rounding, 0)
    return mul_shift(bits * BIT_PRICE, square_step_q2(block), 10) - gain


@only_at(2)
@kernel
def search_mode(state: OrderedVideo, pixels: ConstU8, lane: int, partition: int) -> int:
    coder = state.coder
    cost_q8 = search_block(coder, past_of_lane(coder, lane), pixels, SIDE, partition, SEARCHED)
    return mul_shift(cost_q8, mul_shift(coder.block.unit_q8, coder.block.unit_q8, 14), 8)


@kernel
def measure_mode(state: OrderedVideo, block: int, mode: int, level: int, partition: int) -> int:
    """Gives the cost, unless the block is due."""
    coder = state.coder
    use_mode(state, mode)
    pixels = state.residual if mode == RESIDUAL else state.current[block * AREA :]
    is_smooth = looks_smooth(coder, level - offset_at(state.seen.places[block]))
    cost = 0
    if is_thorough(coder):
        cost = search_mode(state, pixels, state.seen.places[block] >> 2 & 3, partition)
    elif has_diagonals(coder):
        round_block(coder, pixels, SIDE, is_smooth)
    else:
        sample_block(coder, pixels, SIDE, is_smooth)
    if state.seen.dues[block] != 0:
        return 0
    mean = energy_of(coder.block.true_mean_q4 >> 1)
    if not is_thorough(coder):
        cost = state.skipped_cost - mean if mode == RESIDUAL else 4 * detail_energy(pixels, SIDE)
        cost += cost_of_levels(coder)
    head = RESIDUAL_HEAD if mode == RESIDUAL else AFRESH_HEAD
    head -= SEARCHED_HEAD if is_thorough(coder) else 0
    cost += min(mean, square_step_q2(coder.block) // 12)
    return cost + mul_shift(head * BIT_PRICE, square_step_q2(coder.block), 10)


@kernel
def choose_mode(state: OrderedVideo, block: int) -> int:
    """Leaves the block measured in that mode, unless it is skipped."""
    coder = state.coder
    if state.seen.dues[block] != 0:
        measure_mode(state, block, AFRESH, state.seen.probes[block], UNDECIDED)
        return AFRESH
    pixels = state.current[block * AREA :]
    words = coder.node.settings.block * 4
    energy = take_residual(
        pixels, state.reference[block * AREA :], as_i32(state.residual), state.sums, words
    )
    state.skipped_cost = 4 * energy
    level = block_level(pixels, SIDE)
    residual_level = block_level(state.residual, SIDE) if state.sums[0] == 0 else level + SIDE
    near = 2 * NEAR_LEVELS if is_thorough(coder) else NEAR_LEVELS
    afresh_cost = NO_COST
    cost = NO_COST
    if level < residual_level + near:
        afresh_cost = measure_mode(state, block, AFRESH, level, UNDECIDED)
    partition = coder.block.partition
    if residual_level < level + near:
        cost = measure_mode(state, block, RESIDUAL, residual_level, UNDECIDED)
    if min(cost, afresh_cost) >= state.skipped_cost and not is_sighted(state, block):
        return SKIPPED
    if afresh_cost < cost and coder.mode != AFRESH:
        measure_mode(state, block, AFRESH, level, partition)
    return coder.mode
