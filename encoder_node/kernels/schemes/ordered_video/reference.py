"""Adds what a block sent to the reference, exactly as the decoder will. See docs/format.md."""

from encoder_node.kernels.blocks.coding.neighbours import GRID_STRIDE
from encoder_node.kernels.blocks.coding.rows import is_zero, magnitude_of
from encoder_node.kernels.blocks.state import Block, BlockCoder, has_diagonals, is_thorough
from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.pairs import add_products
from encoder_node.kernels.core.subset import (
    I32,
    U8,
    ConstI16,
    ConstI32,
    Table,
    as_i16,
    inline,
    kernel,
    only_at,
    pair_of,
    unrolled,
    vector,
)
from encoder_node.kernels.format.blocks.diagonals import (
    NEXT_STATE,
    end_row_of,
    first_row_of,
    units_of,
)
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN, WHOLE
from encoder_node.kernels.format.blocks.rows import AFRESH
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.schemes.ordered_video import (
    BASES,
    BASIS_BITS,
    FRACTION_BITS,
    LARGEST,
    MEAN_BASES,
    MOST_PARTS,
)
from encoder_node.kernels.schemes.ordered_video.state import OrderedVideo

PAIRED_BASES = Table(
    ConstI32,
    (
        pair_of(BASES[first + y], BASES[first + SIDE + y])
        for first in range(0, len(BASES), 2 * SIDE)
        for y in range(SIDE)
    ),
)
HALF = 1 << (BASIS_BITS - 1)
PIXEL_BITS = BASIS_BITS + FRACTION_BITS
SUMS = AREA + 2 * SIDE  # the pixels', and two rows' on their way there


@inline
def eighths_of(size_q8: int, sign: int) -> int:
    size = min(size_q8 + (128 >> FRACTION_BITS) >> (8 - FRACTION_BITS), LARGEST)
    return size if sign >= 0 else -size


@inline
def as_sent(block: Block, value: int) -> int:
    return eighths_of(magnitude_of(block, value) * block.step_q8, value)


@only_at(0)
@kernel
def dequantize_rows(coder: BlockCoder) -> None:
    """In place. It quantizes again, as the coder just did; its grid of neighbours is there."""
    for row in range(coder.block.rows):
        values = as_i16(coder.block.values[2 * row * SIDE :])
        last = coder.block.lengths[row] - 1
        neighbours = coder.block.neighbours[row * GRID_STRIDE :]
        for column in range(last):
            value = values[column]
            kept = 0 if is_zero(coder.block, value, neighbours[column]) else -1  # a mask; no branch
            values[column] = kept & as_sent(coder.block, value)
        if last >= 0:
            values[last] = as_sent(coder.block, values[last])


@only_at(1, 2)
@kernel
def dequantize_diagonals(coder: BlockCoder) -> None:
    """Into `values`, with the rows' lengths; these cover the parts' means."""
    values = as_i16(coder.block.values)
    trellis_state = 0
    for diagonal in range(1, coder.block.end + 1):
        for row in range(first_row_of(diagonal), end_row_of(diagonal)):
            level = coder.block.quantized[row * SIDE + diagonal - row]
            units = 0
            if is_thorough(coder):
                units = units_of(abs(level), trellis_state)
                trellis_state = NEXT_STATE[2 * trellis_state + (level & 1)]
            elif level != 0:
                units = magnitude_of(coder.block, level)
            values[row * SIDE + diagonal - row] = eighths_of(units * coder.block.unit_q8, level)
    coder.block.rows = clamp(coder.block.end + 1, MOST_PARTS, SIDE)
    for line in range(coder.block.rows):
        sent = clamp(coder.block.end + 1 - line, 0, SIDE)
        coder.block.lengths[line] = max(sent, MOST_PARTS if line < MOST_PARTS else 0)
        for column in range(sent, coder.block.lengths[line]):
            values[line * SIDE + column] = 0


@only_at(1, 2)
@kernel
def unmix_means(coder: BlockCoder, means: I32) -> None:
    values = as_i16(coder.block.values)
    down = HALVINGS_DOWN[coder.block.partition]
    across = HALVINGS_ACROSS[coder.block.partition]
    for part in range(1 << (down + across)):
        column_basis = MEAN_BASES[down * MOST_PARTS * MOST_PARTS + (part >> across) :]
        row_basis = MEAN_BASES[across * MOST_PARTS * MOST_PARTS + part % (1 << across) :]
        means[part] = HALF
        for y in range(1 << down):
            for x in range(1 << across):
                weight = column_basis[y * MOST_PARTS] * row_basis[x * MOST_PARTS] >> BASIS_BITS
                means[part] += values[y * SIDE + x] * weight
    for done in range(1 << (down + across)):
        place = (done >> across) * SIDE + done % (1 << across)
        values[place] = clamp(means[done] >> BASIS_BITS, -LARGEST, LARGEST)


@vector
def add_multiple(basis: ConstI16, value: int, line: I32) -> None:
    for x in unrolled(SIDE):
        line[x] += value * basis[x]


@vector
def add_rows(lines: ConstI32, pairs: ConstI32, sums: I32, count: int) -> None:
    """Two of them. `count` is a variable, so that compilers vectorise that loop."""
    for x in range(count):
        for y in unrolled(SIDE):
            sums[y * SIDE + x] = add_products(lines[x], pairs[y], sums[y * SIDE + x])


@vector
def pack_lines(lines: I32) -> None:
    """Two, into the first's place."""
    for x in unrolled(SIDE):
        lines[x] = pair_of(lines[x] + HALF >> BASIS_BITS, lines[SIDE + x] + HALF >> BASIS_BITS)


@vector
def fill_words(words: I32, value: int, count: int) -> None:
    """`count` is a multiple of 16."""
    for first in range(0, count, SIDE):
        for index in unrolled(SIDE):
            words[first + index] = value


@vector
def add_pixels(sums: ConstI32, kept_mask: int, pixels: U8, count: int) -> None:
    for index in range(count):
        pixels[index] = clamp((pixels[index] & kept_mask) + (sums[index] >> PIXEL_BITS), 0, 255)


@kernel
def update_reference(state: OrderedVideo, block: int) -> None:
    coder = state.coder
    side = coder.node.settings.block
    values = as_i16(coder.block.values)
    partition = coder.block.partition if has_diagonals(coder) and coder.block.end > 0 else WHOLE
    if has_diagonals(coder):
        dequantize_diagonals(coder)
    else:
        dequantize_rows(coder)
        if coder.block.rows == 0:
            coder.block.rows = 1
            coder.block.lengths[0] = 1
    values[0] = eighths_of(16 * abs(coder.block.sent_mean_q4), coder.block.sent_mean_q4)
    if has_diagonals(coder) and partition != WHOLE:
        unmix_means(coder, state.sums)
    base = 128 if coder.mode == AFRESH else 0
    fill_words(state.sums, (2 * base + 1) << (PIXEL_BITS - 1), side * side)
    lines = state.sums[AREA:]
    across = BASES[HALVINGS_ACROSS[partition] * AREA :]
    for pair in range(0, coder.block.rows, 2):
        fill_words(lines, 0, 2 * SIDE)
        for row in range(pair, min(pair + 2, coder.block.rows)):
            for column in range(coder.block.lengths[row]):
                if values[row * SIDE + column] != 0:
                    line = lines[(row & 1) * SIDE :]
                    add_multiple(across[column * SIDE :], values[row * SIDE + column], line)
        pack_lines(lines)
        down = PAIRED_BASES[(HALVINGS_DOWN[partition] * SIDE + pair) * SIDE // 2 :]
        add_rows(lines, down, state.sums, side)
    add_pixels(state.sums, 0 if base != 0 else 255, state.reference[block * AREA :], side * side)
