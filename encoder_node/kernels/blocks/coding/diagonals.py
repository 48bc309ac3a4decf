"""Writes a block at efforts 1 and 2. A unit is a diagonal; the first has the head and the mean."""

from encoder_node.kernels.blocks.coding.neighbours import SIZE_BITS
from encoder_node.kernels.blocks.coding.rows import (
    ROUNDING,
    put_count,
    put_mode,
    put_value,
    size_of,
    table_at,
)
from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import Lane
from encoder_node.kernels.core.subset import (
    ConstI32,
    Table,
    inline,
    kernel,
    only_at,
    seldom,
    unrolled,
)
from encoder_node.kernels.format.blocks.diagonals import (
    GRID_START,
    GRID_STRIDE,
    HINTED_RECENTS,
    HINTS,
    LARGEST_MAGNITUDE,
    LAST_DIAGONAL,
    LEVEL_CLASSES,
    NEXT_STATE,
    STATES,
    close_diagonal,
    end_row_of,
    first_row_of,
    grid_place,
    note_magnitude,
    open_diagonal,
    remember_block,
    resume_block,
    rich_class,
    rich_table,
    simple_class,
    start_block,
    units_of,
)
from encoder_node.kernels.format.blocks.heads import (
    FLAT,
    HINT_TABLE,
    LEVEL_TABLES,
    PARTITION_TABLE,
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
from encoder_node.kernels.format.blocks.partitions import SIMPLE_PARTITIONS
from encoder_node.kernels.format.blocks.rows import NEW_STEP, NO_EDGE
from encoder_node.kernels.format.blocks.steps import BUSY_ZERO, SIDE, mean_step_q8
from encoder_node.kernels.format.symbols import TABLE_LENGTH
from encoder_node.kernels.schemes.ordered.state import Ordered, is_thorough
from encoder_node.kernels.stream.packets import (
    STUCK,
    bytes_left,
    keep_unit,
    open_unit,
    set_limit,
)
from encoder_node.kernels.stream.range_coder import (
    after_nonzero,
    after_zero,
    put_magnitude,
    put_signed,
    put_uniform,
)

# Effort 1's dead zone, in 256ths of the step. It is wider where the tables make a 1 dearer.
QUIETEST_ZERO = 230
ZERO_PER_CLASS = 6
DEAD_ZONES = Table(
    ConstI32,
    (
        max(QUIETEST_ZERO - ZERO_PER_CLASS * level_class, BUSY_ZERO) << SIZE_BITS - 8
        for level_class in (*range(LEVEL_CLASSES), *[LEVEL_CLASSES] * LEVEL_CLASSES)
    ),
)
MEAN_ROUNDING = 7  # sixteenths of a step; less saves bits, and makes steps between flat blocks


@inline
def put_simple_levels(state: Ordered, lane: Lane, diagonal: int, partition: int) -> None:
    """The last diagonal keeps every level that it can, since it must not be empty."""
    contexts = state.contexts
    network = contexts.network
    grid = contexts.grid
    previous = contexts.previous
    unit = contexts.sums[0]
    values = state.quantized
    tables = table_at(state, LEVEL_TABLES)
    reciprocal = state.reciprocal
    zeros = DEAD_ZONES[LEVEL_CLASSES if diagonal == state.end else 0 :]
    span = lane.span
    for row in range(first_row_of(diagonal), end_row_of(diagonal)):
        column = diagonal - row
        level_class = simple_class(network, unit, grid, previous, row, column, partition)
        table = tables[level_class * TABLE_LENGTH :]
        value = values[row * SIDE + column] * reciprocal
        if size_of(value) < zeros[level_class]:
            span = after_zero(lane, span, table)
        else:
            magnitude = size_of(value) + ROUNDING >> SIZE_BITS
            grid[grid_place(row, column)] = min(magnitude, LARGEST_MAGNITUDE)
            contexts.total += min(magnitude, LARGEST_MAGNITUDE)
            span = after_nonzero(lane, span, table, magnitude, value)
    lane.span = span


@only_at(1)
@kernel
def put_simple_diagonal(state: Ordered, lane: Lane, diagonal: int) -> None:
    """Written out for each partition, so that its neighbours' places are constants."""
    for partition in unrolled(SIMPLE_PARTITIONS):
        if partition == state.partition:
            put_simple_levels(state, lane, diagonal, partition)


@only_at(2)
@kernel
def put_rich_levels(state: Ordered, lane: Lane, diagonal: int) -> None:
    contexts = state.contexts
    for row in range(first_row_of(diagonal), end_row_of(diagonal)):
        column = diagonal - row
        level = state.quantized[row * SIDE + column]
        table = table_at(state, rich_table(rich_class(contexts, row, column), contexts.state))
        put_signed(lane, table, abs(level), level)
        note_magnitude(contexts, row, column, units_of(abs(level), contexts.state))
        contexts.state = NEXT_STATE[2 * contexts.state + (level & 1)]


@kernel
def move_to_diagonal(state: Ordered, diagonal: int) -> int:
    if is_thorough(state):
        return open_diagonal(state.contexts, diagonal, 2)
    return open_diagonal(state.contexts, diagonal, 1)


@kernel
def put_diagonal(state: Ordered, lane: Lane, diagonal: int) -> None:
    if is_thorough(state):
        put_rich_levels(state, lane, diagonal)
    else:
        put_simple_diagonal(state, lane, diagonal)
    close_diagonal(state.contexts)
    if diagonal < LAST_DIAGONAL:
        put_count(
            state, lane, move_to_diagonal(state, diagonal + 1), 1 if diagonal < state.end else 0
        )


@inline
def floor_count(state: Ordered) -> int:
    node = state.node
    return node.columns + 2 * divide_up(node.columns, 2) if node.lane_count == 1 else 0


@inline
def first_tilt(state: Ordered, row: int, column: int) -> int:
    """From the grid, which has the magnitude as the decoder will see it."""
    size_q8 = state.contexts.grid[GRID_START + row * GRID_STRIDE + column] * state.unit_q8
    is_negative = state.end > 0 and state.quantized[row * SIDE + column] < 0
    return tilt_of(-size_q8 if is_negative else size_q8, state.node.lane_count)


@kernel
def put_predicted_mean(state: Ordered, lane: Lane, past: Past, column: int) -> int:
    """Gives its level."""
    node = state.node
    step_q8 = mean_step_q8(state.step_q8)
    above_q4 = NO_EDGE
    if node.lane_count == 1:
        above_q4 = state.floors[floor_of(past.plane, column, node.columns)]
    left_q4 = past.edges[past.plane] if column != 0 or above_q4 == NO_EDGE else NO_EDGE
    left_q4 = guess_q4(left_q4, first_tilt(state, 0, 1))
    above_q4 = guess_q4(above_q4, first_tilt(state, 1, 0))
    predicted = blend_guesses(left_q4, above_q4)
    error_q4 = state.true_mean_q4 - predicted
    magnitude = (16 * abs(error_q4) + (step_q8 * MEAN_ROUNDING >> 4)) // step_q8
    level = magnitude if error_q4 >= 0 else -magnitude
    grid = state.contexts.grid[GRID_START:]
    activity = 1 + grid[1] + grid[GRID_STRIDE] if state.end > 0 else 0
    put_value(state, lane, mean_table(past, left_q4, above_q4, step_q8, activity), level)
    state.sent_mean_q4 = predicted + (level * step_q8 >> 4)
    return level


@kernel
def put_first_unit(state: Ordered, lane: Lane, past: Past, column: int) -> int:
    """It leaves `past` alone, since the unit may be taken back. Gives the mean's level."""
    if lane.fresh == 0 and past.step_index != state.step_index:
        put_count(state, lane, head_table(past), NEW_STEP)
        put_value(state, lane, STEP_TABLE, state.step_index - past.step_index)
    put_count(state, lane, head_table(past), 1 + state.partition if state.end > 0 else FLAT)
    if is_thorough(state) and past.plane != 0 and state.has_modes == 0:
        put_value(state, lane, slope_table(past), state.slope - past.slope)
    start_block(state.contexts, past, state.partition, state.node.lane_count)
    if state.end > 0:
        move_to_diagonal(state, 1)
        put_diagonal(state, lane, 1)
    return put_predicted_mean(state, lane, past, column)


@kernel
def remember_head(state: Ordered, past: Past, column: int, mean_level: int) -> None:
    node = state.node
    past.slope = state.slope
    past.miss = abs(mean_level)
    past.edges[past.plane] = state.sent_mean_q4 - first_tilt(state, 0, 1)
    if node.lane_count == 1:
        floor_q4 = state.sent_mean_q4 - first_tilt(state, 1, 0)
        state.floors[floor_of(past.plane, column, node.columns)] = floor_q4


@seldom
def start_packet(state: Ordered, lane: Lane, past: Past, diagonal: int) -> None:
    """What a packet says first: its step and, inside a block, what it cannot know of that block."""
    contexts = state.contexts
    put_magnitude(lane, table_at(state, UNIT_TABLE), diagonal - 1)
    put_value(state, lane, STEP_TABLE, state.step_index - state.first_step_index)
    start_past(past, state.node.strip.plane, state.floors, floor_count(state))
    if diagonal == 1:
        return
    hint = 0
    while hint < HINTS - 1 and contexts.recent_q6 > 7 * HINTED_RECENTS[hint]:
        hint += 1
    trellis_state = contexts.state
    put_count(state, lane, PARTITION_TABLE, state.partition)
    put_count(state, lane, HINT_TABLE, hint)
    put_uniform(lane, trellis_state, STATES if is_thorough(state) else 1)
    start_block(contexts, past, state.partition, state.node.lane_count)
    resume_block(contexts, diagonal, hint, trellis_state)
    move_to_diagonal(state, diagonal)


@seldom
def shorten_diagonal(state: Ordered, lane: Lane, diagonal: int) -> bool:
    """After one that could not be kept. False if there is nothing shorter to try."""
    node = state.node
    is_too_long = lane.fresh != STUCK and bytes_left(node) - node.held > lane.capacity
    for row in range(first_row_of(diagonal), end_row_of(diagonal) if state.end > 0 else 0):
        place = row * SIDE + diagonal - row
        if state.quantized[place] != 0:
            state.quantized[place] = 0
            if is_too_long:  # for even an empty packet
                return True
    if state.was_cut != 0:
        node.ran_out = 1
        return False
    # The budget runs short. The block ends here, out of what was held back.
    state.was_cut = 1
    node.held = 0
    state.end = diagonal if diagonal > 1 else 0
    state.slope = 0 if diagonal == 1 else state.slope
    if lane.fresh == STUCK:
        lane.fresh = 0
        set_limit(node, lane)
    return True


@kernel
def clear_unsent(state: Ordered, diagonal: int) -> None:
    """At effort 1 only the grid says what was sent as zero, and a new packet overwrites that."""
    for row in range(first_row_of(diagonal), end_row_of(diagonal)):
        if state.contexts.grid[grid_place(row, diagonal - row)] == 0:
            state.quantized[row * SIDE + diagonal - row] = 0


@inline
def past_of_lane(state: Ordered, lane_index: int) -> Past:
    past = state.pasts[lane_index]
    if past.plane != state.node.strip.plane:
        enter_plane(past, state.node.strip.plane)
    return past


@kernel
def put_diagonals(state: Ordered, lane_index: int, column: int) -> None:
    node = state.node
    contexts = state.contexts
    lane = node.lanes[lane_index]
    past = past_of_lane(state, lane_index)
    if lane.fresh == STUCK:  # it ends inside an earlier block
        node.ran_out = 1
        return
    set_limit(node, lane)
    state.was_cut = 0
    diagonal = 1
    while diagonal == 1 or diagonal <= state.end:
        recent_q6 = contexts.recent_q6
        quiet = contexts.quiet
        trellis_state = contexts.state
        mean_level = 0
        open_unit(node, lane, node.block_index, 0, 1)
        if state.has_modes != 0 and (diagonal == 1 or lane.fresh != 0):
            put_mode(state, lane)
        if lane.fresh != 0:
            start_packet(state, lane, past, diagonal)
        if diagonal == 1:
            mean_level = put_first_unit(state, lane, past, column)
        else:
            put_diagonal(state, lane, diagonal)
        if keep_unit(node, lane):
            if diagonal == 1:
                remember_head(state, past, column, mean_level)
            if state.has_modes != 0 and not is_thorough(state) and state.end > 0:
                clear_unsent(state, diagonal)
            past.step_index = state.step_index
            diagonal += 1
        else:
            for row in range(first_row_of(diagonal), end_row_of(diagonal)):
                contexts.grid[GRID_START + row * GRID_STRIDE + diagonal - row] = 0
            contexts.recent_q6 = recent_q6
            contexts.quiet = quiet
            contexts.state = trellis_state
            move_to_diagonal(state, diagonal)
            if lane.fresh != 0 and not shorten_diagonal(state, lane, diagonal):
                return
    remember_block(contexts, past, state.end)
