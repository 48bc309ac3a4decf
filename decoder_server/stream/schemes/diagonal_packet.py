"""Reads one packet of `ordered` at effort 1 or 2."""

from decoder_server.stream.range_decoder import (
    Reader,
    get_magnitude,
    get_signed,
    get_symbol,
    get_uniform,
    goes_on,
    open_packet,
    start_at,
)
from decoder_server.stream.schemes.lanes import Order, next_in_lane
from decoder_server.stream.schemes.ordered_packet import NO_MODES
from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import I16, I32, U8, ConstU16, Struct, kernel
from encoder_node.kernels.format.blocks.diagonals import (
    GRID_START,
    GRID_STRIDE,
    HINTS,
    LAST_DIAGONAL,
    NEXT_STATE,
    RICH_INPUTS,
    SIMPLE_INPUTS,
    STATES,
    TRAITS,
    UNIT_EIGHTHS,
    Contexts,
    close_diagonal,
    end_row_of,
    first_row_of,
    note_magnitude,
    open_diagonal,
    remember_block,
    resume_block,
    rich_class,
    rich_table,
    simple_class,
    simple_input,
    start_block,
    units_of,
)
from encoder_node.kernels.format.blocks.heads import (
    FLAG_TABLES,
    FLAT,
    HINT_TABLE,
    LEVEL_TABLES,
    PARTITION_TABLE,
    STEEPEST_SLOPE,
    STEP_TABLE,
    UNIT_TABLE,
    Past,
    blend_guesses,
    enter_plane,
    floor_of,
    guess_q4,
    head_table,
    mean_table,
    slope_table,
    start_past,
    tilt_of,
)
from encoder_node.kernels.format.blocks.partitions import PARTITIONS, SIMPLE_PARTITIONS, WHOLE
from encoder_node.kernels.format.blocks.rows import (
    AFRESH,
    MODE_CONTEXTS,
    NEW_STEP,
    NO_EDGE,
    RESIDUAL,
    SKIPPED,
)
from encoder_node.kernels.format.blocks.steps import (
    AREA,
    MAX_STEP_INDEX,
    SIDE,
    mean_step_q8,
    step_offset,
    step_q8_of,
)
from encoder_node.kernels.format.schemes.ordered_video import first_mode_table, tables_in_set
from encoder_node.kernels.format.symbols import SYMBOLS, TABLE_LENGTH

DIAGONALS = LAST_DIAGONAL + 1
# A line of the trace, from which training fits the network. A flag has the place 0.
SYMBOL, PLACE, STATE, FIRST_TRAIT = range(4)
FIRST_INPUT = FIRST_TRAIT + TRAITS
TRACE_FIELDS = FIRST_INPUT + RICH_INPUTS


class DiagonalParser(Struct):
    reader: Reader
    order: Order
    contexts: Contexts
    past: Past
    effort: int
    first_step_index: int
    stillness: int  # or NO_MODES
    tables: ConstU16  # in video, the reader points at one set of these two or the other
    tallies: I32
    modes: U8
    columns: int
    floors: I32
    floor_count: int
    levels: I16  # at effort 2, in units
    means_q4: I32
    steps_q8: I32
    partitions: U8
    slopes: I16
    known: U8  # of each diagonal
    trace: I16
    trace_room: int  # lines
    traced: int


@kernel
def note_symbol(state: DiagonalParser, symbol: int, place: int) -> None:
    if state.traced < state.trace_room:
        line = state.trace[state.traced * TRACE_FIELDS :]
        line[SYMBOL] = symbol
        line[PLACE] = place
        line[STATE] = state.contexts.state
        for trait in range(TRAITS):
            line[FIRST_TRAIT + trait] = state.contexts.traits[trait]
        for index in range(RICH_INPUTS):
            line[FIRST_INPUT + index] = state.contexts.inputs[index]
        state.traced += 1


@kernel
def move_to_diagonal(state: DiagonalParser, diagonal: int) -> int:
    return open_diagonal(state.contexts, diagonal, state.effort)


@kernel
def simple_table(contexts: Contexts, row: int, column: int) -> int:
    """It leaves the inputs for the trace."""
    grid = contexts.grid
    previous = contexts.previous
    partition = contexts.partition
    for index in range(SIMPLE_INPUTS):
        contexts.inputs[index] = simple_input(
            grid[row * GRID_STRIDE + column :], previous[row * SIDE + column :], partition, index
        )
    unit = contexts.sums[0]
    return LEVEL_TABLES + simple_class(
        contexts.network, unit, grid, previous, row, column, partition
    )


@kernel
def get_diagonal(state: DiagonalParser, block: int, diagonal: int) -> bool:
    """True if the block has another."""
    contexts = state.contexts
    for row in range(first_row_of(diagonal), end_row_of(diagonal)):
        column = diagonal - row
        if state.effort == 1:
            table = simple_table(contexts, row, column)
        else:
            table = rich_table(rich_class(contexts, row, column), contexts.state)
        level = get_signed(state.reader, table)
        magnitude = abs(level)
        note_symbol(state, magnitude, row * SIDE + column)
        if state.effort != 1:
            magnitude = units_of(magnitude, contexts.state)
            contexts.state = NEXT_STATE[2 * contexts.state + (level & 1)]
        note_magnitude(contexts, row, column, magnitude)
        state.levels[block * AREA + row * SIDE + column] = magnitude if level > 0 else -magnitude
    state.known[block * DIAGONALS + diagonal] = 1
    close_diagonal(contexts)
    if diagonal == LAST_DIAGONAL:
        return False
    table = move_to_diagonal(state, diagonal + 1)
    flag = min(get_symbol(state.reader, table), 1)
    if table != FLAG_TABLES:
        note_symbol(state, flag, 0)
    return flag != 0


@kernel
def first_tilt(state: DiagonalParser, block: int, row: int, column: int) -> int:
    step_q8 = state.steps_q8[block]
    size_q8 = state.contexts.grid[GRID_START + row * GRID_STRIDE + column]
    size_q8 *= step_q8 if state.effort == 1 else step_q8 * UNIT_EIGHTHS >> 3
    is_negative = state.levels[block * AREA + row * SIDE + column] < 0
    return tilt_of(-size_q8 if is_negative else size_q8, state.order.lane_count)


@kernel
def get_mean(state: DiagonalParser, block: int, is_flat: bool) -> None:
    past = state.past
    column = state.order.blocks[3 * block + 2]
    floor = floor_of(past.plane, column, state.columns)
    step_q8 = mean_step_q8(state.steps_q8[block])
    across_q4 = first_tilt(state, block, 0, 1)
    down_q4 = first_tilt(state, block, 1, 0)
    above_q4 = state.floors[floor] if state.floor_count != 0 else NO_EDGE
    left_q4 = past.edges[past.plane] if column != 0 or above_q4 == NO_EDGE else NO_EDGE
    left_q4 = guess_q4(left_q4, across_q4)
    above_q4 = guess_q4(above_q4, down_q4)
    grid = state.contexts.grid[GRID_START:]
    activity = 0 if is_flat else 1 + grid[1] + grid[GRID_STRIDE]
    level = get_signed(state.reader, mean_table(past, left_q4, above_q4, step_q8, activity))
    mean_q4 = blend_guesses(left_q4, above_q4) + (level * step_q8 >> 4)
    state.means_q4[block] = mean_q4
    state.known[block * DIAGONALS] = 1
    past.miss = abs(level)
    past.edges[past.plane] = mean_q4 - across_q4
    if state.floor_count != 0:
        state.floors[floor] = mean_q4 - down_q4


@kernel
def take_block(state: DiagonalParser, block: int, partition: int) -> bool:
    """False if the effort has no such partition."""
    if partition >= (SIMPLE_PARTITIONS if state.effort == 1 else PARTITIONS):
        return False
    index = state.past.step_index + step_offset(state.past.plane, state.order.inside[block])
    state.steps_q8[block] = step_q8_of(clamp(index, 0, MAX_STEP_INDEX))
    state.partitions[block] = partition
    start_block(state.contexts, state.past, partition, state.order.lane_count)
    return True


@kernel
def get_head(state: DiagonalParser, block: int) -> int:
    """Gives FLAT, one more than the partition, or -1 if that makes no sense."""
    past = state.past
    head = get_symbol(state.reader, head_table(past))
    if head == NEW_STEP:
        past.step_index += get_signed(state.reader, STEP_TABLE)
        head = get_symbol(state.reader, head_table(past))
    if state.effort != 1 and past.plane != 0 and state.stillness == NO_MODES:
        slope = past.slope + get_signed(state.reader, slope_table(past))
        past.slope = clamp(slope, -STEEPEST_SLOPE, STEEPEST_SLOPE)
        state.slopes[block] = past.slope
    return head if take_block(state, block, max(head - 1, WHOLE)) else -1


@kernel
def get_block(state: DiagonalParser, block: int, diagonal: int) -> bool:
    """From that diagonal on. False if the packet ends in it, or makes no sense."""
    reader = state.reader
    if diagonal == 1:
        head = get_head(state, block)
        if head < 0:
            return False
        has_more = False
        if head != FLAT:
            move_to_diagonal(state, 1)
            has_more = get_diagonal(state, block, 1)
        get_mean(state, block, head == FLAT)
        diagonal = 0 if head == FLAT else 1
    else:
        if not take_block(state, block, get_symbol(reader, PARTITION_TABLE)):
            return False
        hint = min(get_symbol(reader, HINT_TABLE), HINTS - 1)
        trellis_state = get_uniform(reader, 1 if state.effort == 1 else STATES)
        resume_block(state.contexts, diagonal, hint, trellis_state)
        move_to_diagonal(state, diagonal)
        has_more = get_diagonal(state, block, diagonal)
    while has_more:
        if not goes_on(reader, block, diagonal, DIAGONALS):
            return False
        diagonal += 1
        has_more = get_diagonal(state, block, diagonal)
    for empty in range(diagonal + 1, DIAGONALS):
        state.known[block * DIAGONALS + empty] = 1
    remember_block(state.contexts, state.past, diagonal)
    return True


@kernel
def use_tables(state: DiagonalParser, first: int) -> None:
    state.reader.entropy = state.tables[first * TABLE_LENGTH :]
    state.reader.tally = state.tallies[first * SYMBOLS :]


@kernel
def get_mode(state: DiagonalParser, block: int, last_mode: int) -> int:
    if state.stillness == NO_MODES:
        return AFRESH
    use_tables(
        state, first_mode_table(state.effort, state.stillness, state.order.blocks[3 * block])
    )
    state.modes[block] = min(get_symbol(state.reader, last_mode), SKIPPED)
    use_tables(state, tables_in_set(state.effort) if state.modes[block] == RESIDUAL else 0)
    return state.modes[block]


@kernel
def forget_means(state: DiagonalParser, block: int) -> None:
    plane = state.past.plane
    state.past.edges[plane] = NO_EDGE
    if state.floor_count != 0:
        state.floors[floor_of(plane, state.order.blocks[3 * block + 2], state.columns)] = NO_EDGE


@kernel
def parse_packet(state: DiagonalParser, packet: int) -> None:
    reader = state.reader
    block = open_packet(reader, packet)
    mode = get_mode(state, block, MODE_CONTEXTS - 1) if block < reader.blocks else AFRESH
    last_mode = mode
    unit = min(get_magnitude(reader, UNIT_TABLE), LAST_DIAGONAL - 1)
    start_at(reader, block, unit)
    state.past.step_index = state.first_step_index + get_signed(reader, STEP_TABLE)
    start_past(state.past, 0, state.floors, state.floor_count)
    while block < reader.blocks:
        if state.order.blocks[3 * block] != state.past.plane or mode != last_mode:
            enter_plane(state.past, state.order.blocks[3 * block])
        if mode != AFRESH:
            forget_means(state, block)
        if mode == SKIPPED:
            for diagonal in range(DIAGONALS):
                state.known[block * DIAGONALS + diagonal] = 1
        elif not get_block(state, block, unit + 1):
            return
        if mode == RESIDUAL:
            forget_means(state, block)
        block = next_in_lane(state.order, block, reader.blocks)
        unit = 0
        if not goes_on(reader, block, 0, 1) or block >= reader.blocks:
            return
        last_mode = mode
        mode = get_mode(state, block, last_mode)
