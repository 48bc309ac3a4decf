"""Keeps each block of the frame, and tells from a few sums whether it has changed.

The sums are compared with those that its last visit left, and not with the last frame's, so a slow
drift adds up until it is seen.
"""

from encoder_node.kernels.blocks.distortion import detail_energy
from encoder_node.kernels.blocks.focus import focus_steps, has_focus
from encoder_node.kernels.blocks.probe import FLOOR, block_level
from encoder_node.kernels.blocks.state import has_diagonals
from encoder_node.kernels.core.arithmetic import clamp, exp2_q8, log2_q8
from encoder_node.kernels.core.pairs import HIGH, add_products
from encoder_node.kernels.core.subset import (
    I32,
    U8,
    ConstU8,
    inline,
    kernel,
    mul_shift,
    pair_from,
    unrolled,
    vector,
)
from encoder_node.kernels.format.blocks.steps import AREA, SIDE, step_offset
from encoder_node.kernels.format.packets import lane_of_block
from encoder_node.kernels.pixels.rows import gather_block
from encoder_node.kernels.schemes.ordered_video.state import OrderedVideo, pack_place

BOTH = 1 + HIGH  # a pair of ones
CELL = 4  # pixels on a side
CELLS = AREA // (CELL * CELL)
SCENE_NOISE = 16 * AREA  # a change of four grey levels is no sign of a new scene
CALMING = 3  # levels by which a block's unrest falls in a frame; fewer wait longer to refine it
# A change must pass so many times a pixel's unrest: in the cells, and in the block's energy.
CELL_GUARD, ENERGY_GUARD = 3 * CELLS, 64
FAINTEST_SIGHT = 1200  # a quarter of a 12x12 animal, eight grey levels from its background


@inline
def level_of(energy: int) -> int:
    return log2_q8(max(energy, 1)) >> 6


@inline
def differences(pixels: ConstU8, others: ConstU8, first: int) -> int:
    """Of two of four bytes, each plus 256 so that neither borrows."""
    return pair_from(pixels, first, first + 2) - pair_from(others, first, first + 2) + 256 * BOTH


@inline
def energy_less_bias(squares: int, total: int, count: int) -> int:
    return squares - 512 * total + 65536 * count


@inline
def both_of(pair: int) -> int:
    return (pair & 0xFFFF) + (pair >> 16)


@kernel
def change_in_block(pixels: ConstU8, stride: int, kept: ConstU8) -> int:
    """The energy of that of every fourth row, less its mean."""
    squares = 0
    total = 0
    for y in range(1, SIDE, CELL):
        row = pixels[y * stride :]
        for x in unrolled(SIDE):  # in pairs, this takes a host several times as long
            change = row[x] - kept[y * SIDE + x]
            squares += change * change
            total += change
    return squares - (total * total >> 6)


@vector
def keep_block(pixels: ConstU8, stride: int, kept: U8) -> None:
    for y in range(SIDE):
        row = pixels[y * stride :]
        for x in unrolled(SIDE):
            kept[y * SIDE + x] = row[x]


@vector
def compare_block(pixels: ConstU8, reference: ConstU8, sums: I32, count: int) -> int:
    """Gives the residual's energy, and for each four pixels a pair that sums their `differences`.
    `count` is a variable, so that compilers vectorise and do not unroll."""
    squares = 0
    total = 0
    for word in range(count):
        even = differences(pixels[4 * word :], reference[4 * word :], 0)
        odd = differences(pixels[4 * word :], reference[4 * word :], 1)
        squares = add_products(even, even, add_products(odd, odd, squares))
        sums[word] = even + odd
        total = add_products(even + odd, BOTH, total)
    return energy_less_bias(squares, total, 4 * count)


@inline
def cell_sum(sums: I32, cell: int) -> int:
    words = sums[SIDE * (cell // CELL) + cell % CELL :]
    return both_of(words[0] + words[CELL] + words[2 * CELL] + words[3 * CELL]) - 256 * CELL * CELL


@inline
def residual_energy(state: OrderedVideo, block: int) -> int:
    pixels = state.current[block * AREA :]
    words = state.coder.node.settings.block * CELL
    return compare_block(pixels, state.reference[block * AREA :], state.sums, words)


@inline
def zigzag_of_residual(pixels: ConstU8, reference: ConstU8, along: int, across: int) -> int:
    total = 0
    before = pixels[0] - reference[0]
    for index in unrolled(1, 8):
        place = 2 * index * along + (index & 1) * across
        value = pixels[place] - reference[place]
        total += (value - before) * (value - before)
        before = value
    return total


@kernel
def probe_residual(state: OrderedVideo, block: int) -> int:
    """As a still's probe would."""
    pixels = state.current[block * AREA :]
    reference = state.reference[block * AREA :]
    total = FLOOR
    for line in range(1, SIDE, 4):
        total += zigzag_of_residual(
            pixels[line * SIDE + 1 :], reference[line * SIDE + 1 :], 1, SIDE
        )
        total += zigzag_of_residual(pixels[SIDE + line :], reference[SIDE + line :], SIDE, 1)
    return level_of(total)


@kernel
def note_visit(state: OrderedVideo, block: int) -> None:
    state.seen.probes[block] = probe_residual(state, block)
    state.seen.left_energies[block] = residual_energy(state, block)
    cells = state.seen.left_cells[block * CELLS :]
    for cell in unrolled(CELLS):
        cells[cell] = clamp(128 + (cell_sum(state.sums, cell) + 8 >> 4), 0, 255)


@kernel
def find_change(state: OrderedVideo, block: int, noise_q4: int) -> None:
    energy = residual_energy(state, block)
    sums = state.sums
    cells = state.seen.left_cells[block * CELLS :]
    total = 0
    coarse = 0
    for cell in unrolled(CELLS):
        moved = cell_sum(sums, cell) - 16 * (cells[cell] - 128)
        total += moved
        coarse += moved * moved >> 4
    growth = energy - state.seen.left_energies[block]
    guard = (ENERGY_GUARD * noise_q4 >> 4) + (state.seen.left_energies[block] >> 4)
    news = growth if growth > guard else 0
    news = max(news, coarse if coarse > CELL_GUARD * noise_q4 >> 4 else 0)
    state.seen.errors[block] = level_of(energy)
    state.seen.news[block] = 0
    state.seen.sights[block] = 0
    if news == 0:
        return
    state.seen.news[block] = level_of(news)
    state.seen.probes[block] = probe_residual(state, block)
    light = mul_shift(total, total, 8)  # a change of exposure is no sight, and no new scene
    if coarse - light > FAINTEST_SIGHT + (CELL_GUARD * noise_q4 >> 4):
        state.seen.sights[block] = level_of(coarse - light)
        state.sighted += 1
    if news > SCENE_NOISE and state.coder.node.strip.plane == 0:
        detail = detail_energy(state.current[block * AREA :], SIDE)
        if energy > detail:  # it would go afresh
            state.seen.errors[block] = level_of(detail)
            state.seen.probes[block] = block_level(state.current[block * AREA :], SIDE)
        if energy > detail and energy - light > detail - (detail >> 3):
            state.new_blocks += 1


@kernel
def take_block(state: OrderedVideo, pixels: ConstU8, stride: int) -> None:
    """Noise is the lower of the block's unrest before this frame and in it."""
    node = state.coder.node
    block = node.block_index
    kept = state.current[block * AREA :]
    energy = change_in_block(pixels, stride, kept) if state.clip.has_begun != 0 else 0
    keep_block(pixels, stride, kept)
    if state.clip.has_begun == 0:
        state.seen.unrest[block] = 0
        state.seen.sights[block] = 0
        return
    now = max(level_of(energy) - 24, 0)
    before = state.seen.unrest[block] if state.seen.unrest[block] != 0 else now
    state.seen.unrest[block] = max(now, before - CALMING)
    find_change(state, block, exp2_q8((min(before, now + CALMING) + 16) << 6))


@kernel
def take_strip(state: OrderedVideo) -> None:
    node = state.coder.node
    strip = node.strip
    for left in range(0, strip.width, SIDE):
        inside = min(SIDE, strip.width - left) * strip.height
        if inside < AREA:
            gather_block(strip, left, SIDE, state.residual)
            take_block(state, state.residual, SIDE)
        else:
            take_block(state, strip.pixels[left:], strip.stride)
        lane = lane_of_block(node.writer.lane_count, strip.index, left // SIDE)
        offset = step_offset(strip.plane, inside)
        focus = focus_steps(node, left)
        state.seen.places[node.block_index] = pack_place(strip.plane, lane, offset, focus)
        if has_diagonals(state.coder):
            state.seen.columns[node.block_index] = left // SIDE
        if state.seen.sights[node.block_index] != 0:
            state.has_news |= 1 if not has_focus(node.shot) or focus != 0 else 0
        node.block_index += 1
