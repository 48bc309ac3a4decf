"""Reads one packet of `ordered` or `ordered-video`."""

from decoder_server.stream.range_decoder import (
    Reader,
    get_first_unit,
    get_signed,
    get_symbol,
    goes_on,
    open_packet,
)
from decoder_server.stream.schemes.lanes import Order, next_in_lane
from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import I16, I32, U8, Struct, kernel
from encoder_node.kernels.format.blocks.rows import (
    AFRESH,
    BORDER_TABLES,
    END_TABLES,
    FRESH_MEAN,
    FRESH_ROWS,
    INNER_TABLES,
    LENGTH_CLASS,
    MAX_NEIGHBOUR,
    MODE_CONTEXTS,
    NEIGHBOUR_CLASS,
    NEW_STEP,
    NO_EDGE,
    ORDERED_TABLES,
    RESIDUAL,
    REST_TABLE,
    SKIPPED,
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
from encoder_node.kernels.format.blocks.steps import (
    AREA,
    MAX_STEP_INDEX,
    SIDE,
    mean_step_q8,
    step_offset,
    step_q8_of,
)
from encoder_node.kernels.format.schemes.ordered_video import first_mode_table

NO_MODES = -1  # in place of a video frame's stillness
GRID_STRIDE = SIDE + 4  # the padding takes what falls outside the block, on either side
GRID_LENGTH = GRID_STRIDE * (SIDE + 2)
LARGEST_Q8 = 1 << 24  # no measurement comes near this


class OrderedParser(Struct):
    reader: Reader
    first_step_index: int
    stillness: int
    order: Order
    grid: I16  # the weighted magnitudes of each measurement's neighbours
    edges: I32  # for each plane, the mean expected at the last block's right edge
    levels: I16
    means_q4: I32
    steps_q8: I32
    known: U8  # of each row
    modes: U8

    base: int  # the block's set of tables
    step_index: int
    rows_class: int
    mean_class: int


@kernel
def tell_neighbours(place: I16, magnitude: int) -> None:
    weight = min(magnitude, MAX_NEIGHBOUR)
    place[1] += 2 * weight
    place[2] += weight
    place[GRID_STRIDE - 1] += weight
    place[GRID_STRIDE] += 2 * weight
    place[GRID_STRIDE + 1] += weight
    place[2 * GRID_STRIDE] += weight


@kernel
def get_row(state: OrderedParser, block: int, row: int, length: int) -> None:
    place = state.grid[row * GRID_STRIDE :]
    for column in range(0 if row != 0 else 1, length):
        tables = INNER_TABLES if row * column != 0 else BORDER_TABLES
        if column == length - 1:
            tables = END_TABLES
        level = get_signed(state.reader, state.base + tables + NEIGHBOUR_CLASS[place[column]])
        if level != 0:
            state.levels[block * AREA + row * SIDE + column] = level
            tell_neighbours(place[column:], abs(level))


@kernel
def get_first_row(state: OrderedParser, block: int, row: int, rows: int) -> int:
    """The first that this packet has of the block. Gives its length."""
    length = min(get_symbol(state.reader, state.base + first_length_table(rows - row)), SIDE)
    for index in range(GRID_LENGTH):
        state.grid[index] = 0
    if row == 0:
        tell_neighbours(state.grid, corner_hint(rows, length))
    else:
        hint = restart_hint(rows - row, length)
        for column in range(SIDE):
            state.grid[row * GRID_STRIDE + column] = TWO_ROWS_WEIGHT * hint
            state.grid[(row + 1) * GRID_STRIDE + column] = hint
    get_row(state, block, row, length)
    return length


@kernel
def get_mean(state: OrderedParser, block: int, rows: int) -> None:
    plane = state.order.blocks[3 * block]
    step_q8 = state.steps_q8[block]
    steepest = LARGEST_Q8 // step_q8
    slope = clamp(state.levels[block * AREA + 1], -steepest, steepest)
    tilt = tilt_q4(slope, step_q8, state.order.lane_count)
    is_residual = state.modes[block] == RESIDUAL
    edge = NO_EDGE if is_residual else state.edges[plane]
    context = FRESH_MEAN if edge == NO_EDGE else state.mean_class
    level = get_signed(state.reader, state.base + mean_table(plane, rows, context))
    state.means_q4[block] = predicted_mean_q4(edge, tilt) + (level * mean_step_q8(step_q8) >> 4)
    state.edges[plane] = NO_EDGE if is_residual else state.means_q4[block] - tilt
    state.mean_class = class_of_mean(abs(level))


@kernel
def get_rows(state: OrderedParser, plane: int, first_row: int) -> int:
    reader = state.reader
    if first_row != 0:
        return first_row + get_symbol(reader, state.base + REST_TABLE)
    table = state.base + rows_table(plane, state.rows_class)
    rows = get_symbol(reader, table)
    if rows != NEW_STEP:
        return rows
    state.step_index += get_signed(reader, state.base + STEP_TABLE)
    return get_symbol(reader, table)


@kernel
def get_block(state: OrderedParser, block: int, first_row: int) -> bool:
    """False if the packet ends in it, or makes no sense."""
    plane = state.order.blocks[3 * block]
    known = state.known[block * SIDE :]
    rows = get_rows(state, plane, first_row)
    if rows > SIDE or (first_row > 0 and first_row == rows):
        return False
    state.rows_class = LENGTH_CLASS[rows]
    index = state.step_index + step_offset(plane, state.order.inside[block])
    state.steps_q8[block] = step_q8_of(clamp(index, 0, MAX_STEP_INDEX))
    for empty in range(rows, SIDE):
        known[empty] = 1
    length = get_first_row(state, block, first_row, rows) if rows > 0 else 0
    if first_row == 0:
        get_mean(state, block, rows)
    known[first_row] = 1
    two_above = length
    for row in range(first_row + 1, rows):
        if not goes_on(state.reader, block, row, rows):
            return False
        table = state.base + length_table(rows - 1 - row, length, two_above)
        two_above = length
        length = min(get_symbol(state.reader, table), SIDE)
        get_row(state, block, row, length)
        known[row] = 1
    return True


@kernel
def parse_packet(state: OrderedParser, packet: int) -> None:
    reader = state.reader
    start = open_packet(reader, packet)
    first_row = get_first_unit(reader, start, SIDE)
    for plane in range(3):
        state.edges[plane] = NO_EDGE
    state.step_index = state.first_step_index
    state.rows_class = FRESH_ROWS
    state.mean_class = 0
    mode = AFRESH if state.stillness == NO_MODES else MODE_CONTEXTS - 1
    block = start
    while (block == start or goes_on(reader, block, 0, 1)) and block < reader.blocks:
        if state.stillness != NO_MODES:
            table = first_mode_table(0, state.stillness, state.order.blocks[3 * block]) + mode
            mode = min(get_symbol(reader, table), SKIPPED)
        state.modes[block] = mode
        state.base = ORDERED_TABLES if mode == RESIDUAL else 0
        if block == start:
            state.step_index += get_signed(reader, state.base + STEP_TABLE)
        if mode == SKIPPED:
            for row in range(SIDE):
                state.known[block * SIDE + row] = 1
        elif not get_block(state, block, first_row):
            return
        block = next_in_lane(state.order, block, reader.blocks)
        first_row = 0
