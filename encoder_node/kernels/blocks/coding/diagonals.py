"""Writes a block at efforts 1 and 2. A unit is a diagonal; the first has the head and the mean."""

from encoder_node.kernels.blocks.coding.neighbours import SIZE_BITS
from encoder_node.kernels.blocks.coding.rows import (
    ROUNDING,
    cut_short,
    outgrows_packet,
    put_count,
    put_mode,
    put_value,
    round_mean,
    size_of,
    table_at,
)
from encoder_node.kernels.blocks.state import Block, BlockCoder, is_thorough
from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import Geometry, Lane, Writer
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
    Contexts,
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
from encoder_node.kernels.stream.packets import STUCK, keep_unit, open_unit, set_limit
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


@inline
def put_simple_levels(coder: BlockCoder, lane: Lane, diagonal: int, partition: int) -> None:
    """The last diagonal keeps every level that it can, since it must not be empty."""
    contexts = coder.contexts
    network = contexts.network
    grid = contexts.grid
    previous = contexts.previous
    unit = contexts.sums[0]
    values = coder.block.quantized
    tables = table_at(coder, LEVEL_TABLES)
    reciprocal = coder.block.reciprocal
    zeros = DEAD_ZONES[LEVEL_CLASSES if diagonal == coder.block.end else 0 :]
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
def put_simple_diagonal(coder: BlockCoder, lane: Lane, diagonal: int) -> None:
    """Written out for each partition, so that its neighbours' places are constants."""
    for partition in unrolled(SIMPLE_PARTITIONS):
        if partition == coder.block.partition:
            put_simple_levels(coder, lane, diagonal, partition)


@only_at(2)
@kernel
def put_rich_levels(coder: BlockCoder, lane: Lane, diagonal: int) -> None:
    contexts = coder.contexts
    for row in range(first_row_of(diagonal), end_row_of(diagonal)):
        column = diagonal - row
        level = coder.block.quantized[row * SIDE + column]
        table = table_at(coder, rich_table(rich_class(contexts, row, column), contexts.state))
        put_signed(lane, table, abs(level), level)
        note_magnitude(contexts, row, column, units_of(abs(level), contexts.state))
        contexts.state = NEXT_STATE[2 * contexts.state + (level & 1)]


@kernel
def move_to_diagonal(coder: BlockCoder, diagonal: int) -> int:
    if is_thorough(coder):
        return open_diagonal(coder.contexts, diagonal, 2)
    return open_diagonal(coder.contexts, diagonal, 1)


@kernel
def put_diagonal(coder: BlockCoder, lane: Lane, diagonal: int) -> None:
    if is_thorough(coder):
        put_rich_levels(coder, lane, diagonal)
    else:
        put_simple_diagonal(coder, lane, diagonal)
    close_diagonal(coder.contexts)
    if diagonal < LAST_DIAGONAL:
        table = move_to_diagonal(coder, diagonal + 1)
        put_count(coder, lane, table, 1 if diagonal < coder.block.end else 0)


@inline
def floor_count(coded: Geometry, writer: Writer) -> int:
    return coded.columns + 2 * divide_up(coded.columns, 2) if writer.lane_count == 1 else 0


@inline
def first_tilt(coder: BlockCoder, row: int, column: int) -> int:
    """From the grid, which has the magnitude as the decoder will see it."""
    size_q8 = coder.contexts.grid[GRID_START + row * GRID_STRIDE + column] * coder.block.unit_q8
    is_negative = coder.block.end > 0 and coder.block.quantized[row * SIDE + column] < 0
    return tilt_of(-size_q8 if is_negative else size_q8, coder.node.writer.lane_count)


@kernel
def put_predicted_mean(coder: BlockCoder, lane: Lane, past: Past, column: int) -> int:
    """Gives its level."""
    node = coder.node
    step_q8 = mean_step_q8(coder.block.step_q8)
    above_q4 = NO_EDGE
    if node.writer.lane_count == 1:
        above_q4 = coder.floors[floor_of(past.plane, column, node.coded.columns)]
    left_q4 = past.edges[past.plane] if column != 0 or above_q4 == NO_EDGE else NO_EDGE
    left_q4 = guess_q4(left_q4, first_tilt(coder, 0, 1))
    above_q4 = guess_q4(above_q4, first_tilt(coder, 1, 0))
    predicted = blend_guesses(left_q4, above_q4)
    level = round_mean(coder.block, predicted)
    grid = coder.contexts.grid[GRID_START:]
    activity = 1 + grid[1] + grid[GRID_STRIDE] if coder.block.end > 0 else 0
    put_value(coder, lane, mean_table(past, left_q4, above_q4, step_q8, activity), level)
    return level


@kernel
def put_first_unit(coder: BlockCoder, lane: Lane, past: Past, column: int) -> int:
    """It leaves `past` alone, since the unit may be taken back. Gives the mean's level."""
    block = coder.block
    if lane.fresh == 0 and past.step_index != coder.step_index:
        put_count(coder, lane, head_table(past), NEW_STEP)
        put_value(coder, lane, STEP_TABLE, coder.step_index - past.step_index)
    put_count(coder, lane, head_table(past), 1 + block.partition if block.end > 0 else FLAT)
    if is_thorough(coder) and past.plane != 0 and coder.has_modes == 0:
        put_value(coder, lane, slope_table(past), block.slope - past.slope)
    start_block(coder.contexts, past, block.partition, coder.node.writer.lane_count)
    if block.end > 0:
        move_to_diagonal(coder, 1)
        put_diagonal(coder, lane, 1)
    return put_predicted_mean(coder, lane, past, column)


@kernel
def remember_head(coder: BlockCoder, past: Past, column: int, mean_level: int) -> None:
    node = coder.node
    past.slope = coder.block.slope
    past.miss = abs(mean_level)
    past.edges[past.plane] = coder.block.sent_mean_q4 - first_tilt(coder, 0, 1)
    if node.writer.lane_count == 1:
        floor_q4 = coder.block.sent_mean_q4 - first_tilt(coder, 1, 0)
        coder.floors[floor_of(past.plane, column, node.coded.columns)] = floor_q4


@seldom
def start_packet(coder: BlockCoder, lane: Lane, past: Past, diagonal: int) -> None:
    """What a packet says first: its step and, inside a block, what it cannot know of that block."""
    contexts = coder.contexts
    node = coder.node
    put_magnitude(lane, table_at(coder, UNIT_TABLE), diagonal - 1)
    put_value(coder, lane, STEP_TABLE, coder.step_index - coder.first_step_index)
    start_past(past, node.strip.plane, coder.floors, floor_count(node.coded, node.writer))
    if diagonal == 1:
        return
    hint = 0
    while hint < HINTS - 1 and contexts.recent_q6 > 7 * HINTED_RECENTS[hint]:
        hint += 1
    trellis_state = contexts.state
    put_count(coder, lane, PARTITION_TABLE, coder.block.partition)
    put_count(coder, lane, HINT_TABLE, hint)
    put_uniform(lane, trellis_state, STATES if is_thorough(coder) else 1)
    start_block(contexts, past, coder.block.partition, node.writer.lane_count)
    resume_block(contexts, diagonal, hint, trellis_state)
    move_to_diagonal(coder, diagonal)


@seldom
def shorten_diagonal(coder: BlockCoder, lane: Lane, diagonal: int) -> bool:
    """After one that could not be kept. False if there is nothing shorter to try."""
    is_too_long = outgrows_packet(coder.node.writer, lane)
    for row in range(first_row_of(diagonal), end_row_of(diagonal) if coder.block.end > 0 else 0):
        place = row * SIDE + diagonal - row
        if coder.block.quantized[place] != 0:
            coder.block.quantized[place] = 0
            if is_too_long:
                return True
    if not cut_short(coder, lane):
        return False
    coder.block.end = diagonal if diagonal > 1 else 0
    coder.block.slope = 0 if diagonal == 1 else coder.block.slope
    return True


@kernel
def clear_unsent(block: Block, contexts: Contexts, diagonal: int) -> None:
    """At effort 1 only the grid says what was sent as zero, and a new packet overwrites that."""
    for row in range(first_row_of(diagonal), end_row_of(diagonal)):
        if contexts.grid[grid_place(row, diagonal - row)] == 0:
            block.quantized[row * SIDE + diagonal - row] = 0


@inline
def past_of_lane(coder: BlockCoder, lane_index: int) -> Past:
    past = coder.pasts[lane_index]
    if past.plane != coder.node.strip.plane:
        enter_plane(past, coder.node.strip.plane)
    return past


@kernel
def put_diagonals(coder: BlockCoder, lane_index: int, column: int) -> None:
    node = coder.node
    contexts = coder.contexts
    lane = node.writer.lanes[lane_index]
    past = past_of_lane(coder, lane_index)
    if lane.fresh == STUCK:  # it ends inside an earlier block
        node.writer.ran_out = 1
        return
    set_limit(node.writer, lane)
    coder.was_cut = 0
    diagonal = 1
    while diagonal == 1 or diagonal <= coder.block.end:
        recent_q6 = contexts.recent_q6
        quiet = contexts.quiet
        trellis_state = contexts.state
        mean_level = 0
        open_unit(node, lane, node.block_index, 0, 1)
        if coder.has_modes != 0 and (diagonal == 1 or lane.fresh != 0):
            put_mode(coder, lane)
        if lane.fresh != 0:
            start_packet(coder, lane, past, diagonal)
        if diagonal == 1:
            mean_level = put_first_unit(coder, lane, past, column)
        else:
            put_diagonal(coder, lane, diagonal)
        if keep_unit(node, lane):
            if diagonal == 1:
                remember_head(coder, past, column, mean_level)
            if coder.has_modes != 0 and not is_thorough(coder) and coder.block.end > 0:
                clear_unsent(coder.block, contexts, diagonal)
            past.step_index = coder.step_index
            diagonal += 1
        else:
            for row in range(first_row_of(diagonal), end_row_of(diagonal)):
                contexts.grid[GRID_START + row * GRID_STRIDE + diagonal - row] = 0
            contexts.recent_q6 = recent_q6
            contexts.quiet = quiet
            contexts.state = trellis_state
            move_to_diagonal(coder, diagonal)
            if lane.fresh != 0 and not shorten_diagonal(coder, lane, diagonal):
                return
    remember_block(contexts, past, coder.block.end)
