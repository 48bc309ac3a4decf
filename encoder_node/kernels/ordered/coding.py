"""Quantizes a block and writes it. A unit is a row of measurements; row 0 has the block's head."""

from encoder_node.kernels.ordered.contexts import (
    END_TABLES,
    FRESH_MEAN,
    FRESH_ROWS,
    INNER_TABLES,
    LEFT_TABLES,
    LENGTH_CLASS,
    MAX_NEIGHBOUR,
    NEIGHBOUR_CLASS,
    NEW_STEP,
    NO_EDGE,
    REST_TABLE,
    STEP_TABLE,
    TOP_TABLES,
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
from encoder_node.kernels.ordered.state import SIDE, Ordered, Track
from encoder_node.kernels.ordered.transform import GAINS
from encoder_node.kernels.packets import keep_unit, open_unit, set_limit
from encoder_node.kernels.range_coder import TABLE_LENGTH, put_signed, put_symbol
from encoder_node.kernels.state import Lane
from encoder_node.kernels.subset import ConstU16, inline, kernel

LEVEL_BITS = 19
RECIPROCAL_ONE = 1 << (LEVEL_BITS + 4)
# Rounding offsets under one half make the dead zone, which is wider among quiet neighbours.
BUSY_ROUNDING = 42 * (1 << LEVEL_BITS) // 100
QUIET_ROUNDING = 33 * (1 << LEVEL_BITS) // 100
QUIET_NEIGHBOURS = 2
LINE_BYTES = SIDE + 4


@inline
def table_at(state: Ordered, index: int) -> ConstU16:
    return state.node.model.entropy[index * TABLE_LENGTH :]


@kernel
def put_count(state: Ordered, lane: Lane, table: int, count: int) -> None:
    put_symbol(lane, table_at(state, table), count)


@kernel
def put_value(state: Ordered, lane: Lane, table: int, value: int) -> None:
    put_signed(lane, table_at(state, table), abs(value), value)


@inline
def assume_neighbours(state: Ordered, magnitude: int) -> None:
    above = state.above
    for index in range(2 * LINE_BYTES):
        above[index] = magnitude


@kernel
def put_row(state: Ordered, lane: Lane, row: int, length: int) -> None:
    """Write the row's measurements, and leave their magnitudes for the next two rows."""
    values = state.coefficients[row * SIDE :]
    entropy = state.node.model.entropy
    reciprocal = state.reciprocal
    above = state.above[(row & 1) * LINE_BYTES :]
    line = state.above[(~row & 1) * LINE_BYTES :]
    first = 0
    left = 0
    tables = LEFT_TABLES
    later_tables = INNER_TABLES
    if row == 0:
        first = 1
        left = corner_hint(state.rows, length)
        line[0] = left
        tables = TOP_TABLES
        later_tables = TOP_TABLES
    further = 0  # the neighbours two to the left and above-left
    for column in range(first, length):
        up = above[column]
        neighbours = 2 * (left + up) + further + above[column + 1] + line[column]
        value = values[column]
        size = (abs(value) * GAINS[row * SIDE + column] >> 12) * reciprocal
        rounding = BUSY_ROUNDING if neighbours > QUIET_NEIGHBOURS else QUIET_ROUNDING
        if column == length - 1:
            tables = END_TABLES
            rounding = BUSY_ROUNDING
        magnitude = (size + rounding) >> LEVEL_BITS
        table = entropy[(tables + NEIGHBOUR_CLASS[neighbours]) * TABLE_LENGTH :]
        put_signed(lane, table, magnitude, value)
        if column == 1:
            state.slope = magnitude if value >= 0 else -magnitude
        further = left + up
        left = min(magnitude, MAX_NEIGHBOUR)
        line[column] = left
        tables = later_tables
    for column in range(max(length, first), SIDE):
        line[column] = 0


@kernel
def put_mean(state: Ordered, lane: Lane, track: Track) -> None:
    """DPCM from the lane's previous block, allowing for the slope of both."""
    plane = state.node.strip.plane
    step_q8 = state.step_q8
    tilt = tilt_q4(state.slope, step_q8, state.node.lane_count)
    predicted = predicted_mean_q4(track.edges[plane], tilt)
    error_q4 = (state.coefficients[0] * GAINS[0] >> 12) - predicted
    magnitude = (16 * abs(error_q4) + (step_q8 * 7 >> 4)) // step_q8
    level = magnitude if error_q4 >= 0 else -magnitude
    mean_class = FRESH_MEAN if track.edges[plane] == NO_EDGE else track.mean_class
    put_value(state, lane, mean_table(plane, state.rows, mean_class), level)
    track.edges[plane] = predicted + (level * step_q8 >> 4) - tilt
    track.mean_class = class_of_mean(magnitude)


@kernel
def put_head(state: Ordered, lane: Lane, track: Track) -> None:
    table = rows_table(state.node.strip.plane, track.rows_class)
    if track.step_index != state.step_index:
        put_count(state, lane, table, NEW_STEP)
        put_value(state, lane, STEP_TABLE, state.step_index - track.step_index)
        track.step_index = state.step_index
    put_count(state, lane, table, state.rows)
    track.rows_class = LENGTH_CLASS[state.rows]
    state.slope = 0
    if state.rows > 0:
        put_count(state, lane, first_length_table(state.rows), state.lengths[0])
        assume_neighbours(state, 0)
        put_row(state, lane, 0, state.lengths[0])
    put_mean(state, lane, track)


@kernel
def restart_track(state: Ordered, lane: Lane, track: Track, row: int) -> None:
    """What a packet says first: its step and, inside a block, what it cannot know of that block."""
    put_value(state, lane, STEP_TABLE, state.step_index - state.first_step_index)
    track.step_index = state.step_index
    track.rows_class = FRESH_ROWS
    track.mean_class = 0
    for plane in range(3):
        track.edges[plane] = NO_EDGE
    if row > 0:
        rows_left = state.rows - row
        put_count(state, lane, REST_TABLE, rows_left)
        put_count(state, lane, first_length_table(rows_left), state.lengths[row])
        assume_neighbours(state, restart_hint(rows_left, state.lengths[row]))
        track.rows_class = LENGTH_CLASS[state.rows]


@kernel
def put_block(state: Ordered, lane_index: int) -> None:
    node = state.node
    lane = node.lanes[lane_index]
    track = state.tracks[lane_index]
    lengths = state.lengths
    set_limit(node, lane)
    first_row = 0  # of this block, in the open packet
    row = 0
    while row == 0 or row < state.rows:
        open_unit(node, lane, node.block_index, row, SIDE)
        if lane.fresh != 0:
            first_row = row
            restart_track(state, lane, track, row)
        if row == 0:
            put_head(state, lane, track)
        else:
            if row > first_row:
                two_above = lengths[max(row - 2, first_row)]
                table = length_table(state.rows - 1 - row, lengths[row - 1], two_above)
                put_symbol(lane, table_at(state, table), lengths[row])
            put_row(state, lane, row, lengths[row])
        if keep_unit(node, lane):
            row += 1
        elif lane.fresh != 0:
            # Not even an empty packet holds this row: shorten it, or give the block up.
            if lengths[row] <= 1:
                return
            lengths[row] -= 1
