"""Quantizes a block and writes it. A unit is a row of measurements; row 0 has the block's head."""

from encoder_node.kernels.blocks.coding.neighbours import (
    GRID_STRIDE,
    OFFSET_BITS,
    ON_BORDER,
    RULE_OF_SUM,
    SIZE_BITS,
    tell_below,
    tell_right,
)
from encoder_node.kernels.blocks.state import Block, BlockCoder, Track, is_thorough
from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.state import Lane, Writer
from encoder_node.kernels.core.subset import (
    U8,
    ConstI16,
    ConstU16,
    as_i16,
    as_i32,
    inline,
    kernel,
    only_at,
    seldom,
    unrolled,
)
from encoder_node.kernels.format.blocks.diagonals import UNIT_EIGHTHS
from encoder_node.kernels.format.blocks.rows import (
    END_TABLES,
    FRESH_MEAN,
    FRESH_ROWS,
    LENGTH_CLASS,
    MAX_NEIGHBOUR,
    MODE_CONTEXTS,
    NEIGHBOUR_CLASS,
    NEW_STEP,
    NO_EDGE,
    REST_TABLE,
    STEP_TABLE,
    TWO_ROWS_WEIGHT,
    class_of_mean,
    corner_hint,
    first_length_table,
    length_table,
    mean_table,
    predicted_mean_q4,
    restart_hint,
    rows_table,
    tilt_q4,
)
from encoder_node.kernels.format.blocks.steps import MAX_STEP_INDEX, SIDE, mean_step_q8, step_q8_of
from encoder_node.kernels.format.symbols import DIRECT_SYMBOLS, TABLE_LENGTH
from encoder_node.kernels.stream.accounting import bytes_left
from encoder_node.kernels.stream.packets import STUCK, keep_unit, open_unit, set_limit
from encoder_node.kernels.stream.range_coder import (
    after_nonzero,
    after_zero,
    put_signed,
    put_symbol,
)

RECIPROCAL_ONE = 1 << (SIZE_BITS + 5)
ROUNDING = 27 << (SIZE_BITS - 6)  # level n starts at n - 27/64 steps
MEAN_ROUNDING = 7  # sixteenths of a step; less saves bits, and makes steps between flat blocks
EACH_BYTE = 0x01010101
ALL_ON_BORDER = ON_BORDER * EACH_BYTE - (1 << 32)


@inline
def use_step(coder: BlockCoder, offset: int) -> None:
    """For the next block, whose plane and size move the coder's step index by `offset`."""
    step_q8 = step_q8_of(clamp(coder.step_index + offset, 0, MAX_STEP_INDEX))
    coder.block.step_q8 = step_q8
    coder.block.reciprocal = RECIPROCAL_ONE // step_q8
    coder.block.unit_q8 = step_q8 * UNIT_EIGHTHS >> 3 if is_thorough(coder) else step_q8


@inline
def table_at(coder: BlockCoder, index: int) -> ConstU16:
    return coder.node.model.entropy[index * TABLE_LENGTH :]


@kernel
def put_count(coder: BlockCoder, lane: Lane, table: int, count: int) -> None:
    put_symbol(lane, table_at(coder, table), count)


@kernel
def put_value(coder: BlockCoder, lane: Lane, table: int, value: int) -> None:
    put_signed(lane, table_at(coder, table), abs(value), value)


@kernel
def put_mode(coder: BlockCoder, lane: Lane) -> None:
    context = MODE_CONTEXTS - 1 if lane.fresh != 0 else coder.last_mode
    put_symbol(lane, coder.mode_tables[context * TABLE_LENGTH :], coder.mode)


@inline
def start_line(block: Block, row: int, pattern: int) -> None:
    """Fill a line of the grid of neighbours, four equal bytes at a time."""
    line = as_i32(block.neighbours[row * GRID_STRIDE :])
    for word in unrolled(GRID_STRIDE // 4):
        line[word] = pattern
    block.neighbours[row * GRID_STRIDE] = pattern & 255 | ON_BORDER


@inline
def size_of(value: int) -> int:
    """Within 1 of the absolute value, in one instruction."""
    return value ^ (value >> 31)


@inline
def magnitude_of(block: Block, value_q3: int) -> int:
    """If it is not sent as zero."""
    return max(size_of(value_q3 * block.reciprocal) + ROUNDING >> SIZE_BITS, 1)


@inline
def is_zero(block: Block, value_q3: int, neighbours: int) -> bool:
    return size_of(value_q3 * block.reciprocal) < RULE_OF_SUM[neighbours]


@inline
def weight_of(magnitude: int) -> int:
    """As a neighbour."""
    return magnitude if magnitude < DIRECT_SYMBOLS else min(magnitude, MAX_NEIGHBOUR)


@kernel
def put_levels(
    lane: Lane, values: ConstI16, place: U8, tables: ConstU16, reciprocal: int, last: int
) -> None:
    """`tables` starts at END_TABLES."""
    span = lane.span
    for column in range(last):
        value = values[column] * reciprocal
        rule = RULE_OF_SUM[place[column]]
        table = tables[rule & ((1 << OFFSET_BITS) - 1) :]
        if size_of(value) < rule:
            span = after_zero(lane, span, table)
        else:
            magnitude = size_of(value) + ROUNDING >> SIZE_BITS
            tell_right(place[column:], weight_of(magnitude))
            tell_below(place[column:], weight_of(magnitude))
            span = after_nonzero(lane, span, table, magnitude, value)
    value = values[last] * reciprocal
    magnitude = max(size_of(value) + ROUNDING >> SIZE_BITS, 1)
    table = tables[NEIGHBOUR_CLASS[place[last] & (ON_BORDER - 1)] * TABLE_LENGTH :]
    tell_below(place[last:], weight_of(magnitude))
    lane.span = after_nonzero(lane, span, table, magnitude, value)


@inline
def put_row(coder: BlockCoder, lane: Lane, row: int, first: int, length: int) -> None:
    values = as_i16(coder.block.values[2 * (row * SIDE + first) :])
    place = coder.block.neighbours[row * GRID_STRIDE + first :]
    tables = table_at(coder, END_TABLES)
    put_levels(lane, values, place, tables, coder.block.reciprocal, length - 1 - first)


@kernel
def put_first_row(coder: BlockCoder, lane: Lane) -> int:
    """Returns the level of measurement (0, 1)."""
    length = coder.block.lengths[0]
    put_count(coder, lane, first_length_table(coder.block.rows), length)
    start_line(coder.block, 0, ALL_ON_BORDER)
    start_line(coder.block, 1, 0)
    start_line(coder.block, 2, 0)
    hint = corner_hint(coder.block.rows, length)
    tell_right(coder.block.neighbours, hint)
    tell_below(coder.block.neighbours, hint)
    if length == 1:
        return 0
    put_row(coder, lane, 0, 1, length)
    value_q3 = as_i16(coder.block.values)[1]
    if length > 2 and is_zero(coder.block, value_q3, coder.block.neighbours[1]):
        return 0
    return magnitude_of(coder.block, value_q3) * (1 if value_q3 >= 0 else -1)


@inline
def round_mean(block: Block, predicted_q4: int) -> int:
    """Gives the level of its difference, and notes what the decoder will make of that."""
    step_q8 = mean_step_q8(block.step_q8)
    error_q4 = block.true_mean_q4 - predicted_q4
    magnitude = (16 * abs(error_q4) + (step_q8 * MEAN_ROUNDING >> 4)) // step_q8
    level = magnitude if error_q4 >= 0 else -magnitude
    block.sent_mean_q4 = predicted_q4 + (level * step_q8 >> 4)
    return level


@kernel
def put_mean(coder: BlockCoder, lane: Lane, track: Track, slope: int) -> None:
    """DPCM from the lane's previous block, allowing for the slope of both."""
    plane = coder.node.strip.plane
    tilt = tilt_q4(slope, coder.block.step_q8, coder.node.writer.lane_count)
    predicted = predicted_mean_q4(track.edges[plane], tilt)
    level = round_mean(coder.block, predicted)
    mean_class = FRESH_MEAN if track.edges[plane] == NO_EDGE else track.mean_class
    put_value(coder, lane, mean_table(plane, coder.block.rows, mean_class), level)
    track.edges[plane] = coder.block.sent_mean_q4 - tilt
    track.mean_class = class_of_mean(abs(level))


@kernel
def put_head(coder: BlockCoder, lane: Lane, track: Track) -> None:
    table = rows_table(coder.node.strip.plane, track.rows_class)
    if track.step_index != coder.step_index:
        put_count(coder, lane, table, NEW_STEP)
        put_value(coder, lane, STEP_TABLE, coder.step_index - track.step_index)
        track.step_index = coder.step_index
    put_count(coder, lane, table, coder.block.rows)
    track.rows_class = LENGTH_CLASS[coder.block.rows]
    put_mean(coder, lane, track, put_first_row(coder, lane) if coder.block.rows > 0 else 0)


@seldom
def restart_track(coder: BlockCoder, lane: Lane, track: Track, row: int) -> None:
    """What a packet says first: its step and, inside a block, what it cannot know of that block."""
    put_value(coder, lane, STEP_TABLE, coder.step_index - coder.first_step_index)
    track.step_index = coder.step_index
    track.rows_class = FRESH_ROWS
    track.mean_class = 0
    for plane in range(3):
        track.edges[plane] = NO_EDGE
    if row > 0:
        rows_left = coder.block.rows - row
        put_count(coder, lane, REST_TABLE, rows_left)
        put_count(coder, lane, first_length_table(rows_left), coder.block.lengths[row])
        hint = restart_hint(rows_left, coder.block.lengths[row])
        start_line(coder.block, row, TWO_ROWS_WEIGHT * hint * EACH_BYTE)
        start_line(coder.block, row + 1, hint * EACH_BYTE)
        track.rows_class = LENGTH_CLASS[coder.block.rows]


@inline
def outgrows_packet(writer: Writer, lane: Lane) -> bool:
    """After a unit that could not be kept: not even an empty packet holds it."""
    return lane.fresh != STUCK and bytes_left(writer) - writer.held > lane.capacity


@inline
def cut_short(coder: BlockCoder, lane: Lane) -> bool:
    """The budget runs short, so the block must end out of what was held back. False if it was
    cut already."""
    writer = coder.node.writer
    if coder.was_cut != 0:
        writer.ran_out = 1
        return False
    coder.was_cut = 1
    writer.held = 0
    if lane.fresh == STUCK:
        lane.fresh = 0
        set_limit(writer, lane)
    return True


@seldom
def shorten_block(coder: BlockCoder, lane: Lane, row: int) -> bool:
    """After a row that could not be kept. False if there is nothing shorter to try."""
    lengths = coder.block.lengths
    if lengths[row] > 2 and outgrows_packet(coder.node.writer, lane):
        lengths[row] -= 1
        return True
    if not cut_short(coder, lane):
        return False
    if row == 0:
        coder.block.rows = 0
    for below in range(row, coder.block.rows):
        lengths[below] = 0
    return True


@inline
def put_units(coder: BlockCoder, lane_index: int, with_mode: bool) -> None:
    node = coder.node
    lane = node.writer.lanes[lane_index]
    track = coder.tracks[lane_index]
    lengths = coder.block.lengths
    if lane.fresh == STUCK:  # it ends inside an earlier block
        node.writer.ran_out = 1
        return
    set_limit(node.writer, lane)
    coder.was_cut = 0
    # Row 0 changes these, and may have to be written again in the same packet.
    step_index = track.step_index
    rows_class = track.rows_class
    mean_class = track.mean_class
    edge = track.edges[node.strip.plane]
    above = 0  # the lengths of the two rows above, as far as the open packet knows them
    two_above = 0
    row = 0
    while row == 0 or row < coder.block.rows:
        open_unit(node, lane, node.block_index, row, SIDE)
        length = lengths[row]
        if with_mode and (row == 0 or lane.fresh != 0):
            put_mode(coder, lane)
        if lane.fresh != 0:
            restart_track(coder, lane, track, row)
        if row == 0:
            put_head(coder, lane, track)
        else:
            if lane.fresh == 0:
                table = length_table(coder.block.rows - 1 - row, above, two_above)
                put_symbol(lane, table_at(coder, table), length)
            start_line(coder.block, row + 2, 0)
            if length > 0:
                put_row(coder, lane, row, 0, length)
        older = above if row > 0 and lane.fresh == 0 else 0
        if keep_unit(node, lane):
            two_above = older
            above = length
            row += 1
        elif lane.fresh != 0:
            if row == 0:
                track.step_index = step_index
                track.rows_class = rows_class
                track.mean_class = mean_class
                track.edges[node.strip.plane] = edge
            if not shorten_block(coder, lane, row):
                return


@only_at(0)
@kernel
def put_block(coder: BlockCoder, lane_index: int) -> None:
    put_units(coder, lane_index, False)
