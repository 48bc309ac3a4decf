"""Efforts 0 and 1: takes a block's measurements, and finds how many of each row are worth bits."""

from encoder_node.kernels.blocks.state import Block, BlockCoder, has_diagonals
from encoder_node.kernels.blocks.transform.dct import HALF
from encoder_node.kernels.blocks.transform.packed_columns import (
    CELLS,
    ROW_GAINS,
    ROW_NORMS_Q8,
    ROW_WORDS,
    WHOLE_COLUMNS,
    transform_cells,
    transform_pairs,
)
from encoder_node.kernels.blocks.transform.packed_rows import (
    energy_of_words,
    first_measurement,
    transform_halved_row,
    transform_narrow_row,
    transform_row_of_cells,
    transform_wide_row,
)
from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.pairs import add_products
from encoder_node.kernels.core.subset import (
    I32,
    U8,
    ConstI32,
    ConstU8,
    Table,
    as_i16,
    as_i32,
    inline,
    kernel,
    only_at,
    seldom,
    unrolled,
)
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS
from encoder_node.kernels.format.blocks.steps import QUIET_ROW, SIDE

# To end a row, two measurements must have this norm, in 256ths of the step. Higher saves bits and
# loses detail. Beyond the row above they cost more, so need more.
THRESHOLD = 216
PER_PAIR_BEYOND = 24  # added for each pair past the end of the row above,
MOST_PAIRS_BEYOND = 2  # up to this many
UNDER_EMPTY_ROW = 36  # added, since the block then needs more rows
SECOND_OF_PAIR = 168  # the row ends before a smaller one
EASING = 50  # taken off the first three at effort 1, which chooses a block's end later
# Those needs, negated, by a pair's place from the end of the row above; then with none; and last
# the second's.
NEEDS = 3 * ROW_WORDS + 1
FIRST_NEED = Table(ConstU8, (2 * ROW_WORDS, *(ROW_WORDS - above // 2 for above in range(1, 17))))
LAST_OF_MARKS = Table(ConstU8, (max(2 * marks.bit_length() - 1, 0) for marks in range(256)))
FIRST_WEIGHT = 12  # sixteenths; a row's first measurement counts this much more in its loudness
FIRST_ROW_REACH = 3  # columns that stand in for the row above the first
LOUDEST_QUIET_Q4 = 40000  # so that a squared norm fits 32 bits
EFFORT_1_QUIET_ROW = 280
# Eighths of an octave by which a block's level may pass the step index, for half resolution to be
# tried. More saves work, and risks detail that the probe missed.
SMOOTH_EXCESS = 12
# Under a row this short, one with at most 2^NARROW_SHIFT times a quiet row's energy is taken to
# half its length. More of either saves work, and drops fine detail.
NARROW_ROW = 4
NARROW_SHIFT = 3
HALF_REACH = 6  # half resolution is not enough for a block that reaches beyond this frequency


@seldom
def set_needs(coder: BlockCoder) -> None:
    block = coder.block
    block.needs_step_q8 = block.step_q8
    block.needs[NEEDS - 1] = SECOND_OF_PAIR * block.step_q8 >> 13
    for index in range(NEEDS - 1):
        beyond = index - ROW_WORDS if index < 2 * ROW_WORDS else index - 2 * ROW_WORDS
        need = THRESHOLD + PER_PAIR_BEYOND * clamp(beyond, 0, MOST_PAIRS_BEYOND)
        need += UNDER_EMPTY_ROW if index >= 2 * ROW_WORDS else 0
        need = min((need - (EASING if has_diagonals(coder) else 0)) * block.step_q8 >> 13, 32767)
        block.needs[index] = -need * need


@inline
def worthy_pairs(words: ConstI32, needs: ConstI32, count: int) -> int:
    """A bit for each."""
    marks = (1 << count) - 1
    for k in unrolled(count):
        marks += (add_products(words[k], words[k], needs[k]) >> 31) * (1 << k)
    return marks


@kernel
def worthy_in_wide_row(words: ConstI32, needs: ConstI32) -> int:
    return worthy_pairs(words, needs, ROW_WORDS)


@kernel
def worthy_in_narrow_row(words: ConstI32, needs: ConstI32) -> int:
    return worthy_pairs(words, needs, ROW_WORDS // 2)


@inline
def needs_under(block: Block, above: int) -> ConstI32:
    return block.needs[FIRST_NEED[above] :]


@inline
def row_length(block: Block, row: U8, marks: int) -> int:
    if marks == 0:
        return 0
    last = LAST_OF_MARKS[marks]
    return last + (1 if abs(as_i16(row)[last]) >= block.needs[NEEDS - 1] else 0)


@kernel
def length_in_zone(coder: BlockCoder, row: U8, above: int) -> int:
    block = coder.block
    values = as_i16(row)
    for column in range(coder.zone, SIDE):
        values[column] = 0
    return row_length(block, row, worthy_in_wide_row(as_i32(row), needs_under(block, above)))


@inline
def keep_row(block: Block, row: int, length: int) -> int:
    """Row 0 always holds the mean, but a block with nothing else counts as having no rows."""
    if row == 0:
        length = max(length, 1)
        block.rows = min(length - 1, 1)
    elif length > 0:
        block.rows = row + 1
    block.lengths[row] = length
    return length


@inline
def take_mean(block: Block) -> None:
    values = as_i16(block.values)
    block.true_mean_q4 = 2 * values[0]
    values[0] = 0


@inline
def clear_words(words: I32, count: int) -> None:
    for index in unrolled(count):
        words[index] = 0


@inline
def loudness_of(words: ConstI32, count: int) -> int:
    """A row's energy. Its first measurement counts more, since the row may have no other."""
    first = first_measurement(words, count) >> 4
    return (energy_of_words(words, count) >> 2) + first * first * FIRST_WEIGHT


@inline
def quiet_energy(quiet_q4: int, kind: int, row: int) -> int:
    norm = quiet_q4 * ROW_NORMS_Q8[kind * SIDE + row] >> 13
    return norm * norm


@inline
def sample_rows(coder: BlockCoder, kind: int) -> bool:
    """The second pass. Quiet rows skip it, or take half of it. False if cells are too coarse."""
    block = coder.block
    if block.needs_step_q8 != block.step_q8:
        set_needs(coder)
    quiet_q4 = block.step_q8 * (EFFORT_1_QUIET_ROW if has_diagonals(coder) else QUIET_ROW) >> 12
    quiet_q4 = min(quiet_q4, LOUDEST_QUIET_Q4)
    is_halved = has_diagonals(coder) and HALVINGS_ACROSS[block.partition] != 0
    is_exact = coder.node.settings.subrate_q16 != 0 or is_halved
    narrow_row = 0 if is_exact or kind == CELLS else NARROW_ROW
    zone = coder.zone
    rows = min(zone, HALF) if kind == CELLS else zone
    count = ROW_WORDS // 2 if kind == CELLS else ROW_WORDS
    length = FIRST_ROW_REACH
    row = 0
    while row < rows:
        line = block.values[2 * row * SIDE :]
        is_narrow = kind == CELLS or zone <= HALF
        if length <= narrow_row and row > 0:
            loudness = loudness_of(as_i32(line), count)
            while length == 0 and loudness <= quiet_energy(quiet_q4, kind, row):
                block.lengths[row] = 0
                if has_diagonals(coder):
                    clear_words(as_i32(line), ROW_WORDS)
                row += 1
                if row == rows:
                    return True
                line = line[2 * SIDE :]
                loudness = loudness_of(as_i32(line), count)
            if narrow_row != 0 and loudness >> NARROW_SHIFT <= quiet_energy(quiet_q4, kind, row):
                is_narrow = True
        words = as_i32(line)
        gain = ROW_GAINS[kind * SIDE + row]
        if kind == CELLS:
            transform_row_of_cells(words, gain)
        elif is_halved:
            transform_halved_row(words, gain)
        elif is_narrow:
            transform_narrow_row(words, gain)
        else:
            transform_wide_row(words, gain)
        if row == 0:
            take_mean(block)
        above = length
        if is_narrow:
            marks = worthy_in_narrow_row(words, needs_under(block, above))
            if has_diagonals(coder):
                clear_words(words[ROW_WORDS // 2 :], ROW_WORDS // 2)
        else:
            marks = worthy_in_wide_row(words, needs_under(block, above))
        length = row_length(block, line, marks)
        if length > zone or (has_diagonals(coder) and zone < SIDE):
            length = length_in_zone(coder, line, above)
        length = keep_row(block, row, length)
        if kind == CELLS and max(length, block.rows) > HALF_REACH:
            return False
        row += 1
    return True


@kernel
def sample_cells(coder: BlockCoder, pixels: ConstU8, stride: int) -> bool:
    """At half resolution, which takes a third of the work. False if that proves too coarse."""
    transform_cells(pixels, stride, as_i32(coder.block.values), HALF)
    return sample_rows(coder, CELLS)


@kernel
def sample_pixel_rows(coder: BlockCoder, kind: int) -> None:
    sample_rows(coder, kind & 1)


@only_at(0)
@kernel
def sample_block(coder: BlockCoder, pixels: ConstU8, stride: int, is_smooth: bool) -> None:
    """Fills the block's `values`, `lengths` and `rows`."""
    if not is_smooth or not sample_cells(coder, pixels, stride):
        transform_pairs(pixels, stride, as_i32(coder.block.values), ROW_WORDS)
        sample_pixel_rows(coder, WHOLE_COLUMNS)


@inline
def looks_smooth(coder: BlockCoder, level: int) -> bool:
    """A fixed subrate is sampled exactly."""
    return level - coder.step_index < SMOOTH_EXCESS and coder.node.settings.subrate_q16 == 0
