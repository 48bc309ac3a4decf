"""Saves what one pass has learnt of the scene, for a node that loses its RAM between pictures.

The bytes are a check of all that follows it, a few fields, and each block's level.
"""

from encoder_node.kernels.core.arithmetic import clamp, divide_up, log2_q8
from encoder_node.kernels.core.statuses import BAD_HISTORY, BUFFER_TOO_SMALL, OK
from encoder_node.kernels.core.subset import U8, ConstU8, seldom
from encoder_node.kernels.format.packets import CHECK_BYTES, checksum
from encoder_node.kernels.format.steps import MAX_STEP_INDEX, SIDE
from encoder_node.kernels.schemes.ordered.rate_model import MAX_LEVEL, ZONE_COUNT
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.stream.framing import integer_at, put_integer

HISTORY_VERSION = 1
VERSION_AT, PLANES_AT, SCALE_AT, STEP_AT, ZONE_AT = range(CHECK_BYTES, CHECK_BYTES + 5)
COLUMNS_AT, ROWS_AT, MISFIT_AT, LEVELS_AT = range(ZONE_AT + 1, ZONE_AT + 9, 2)
NO_MISFIT = 1 << 15
LEVELS_PER_OCTAVE = 3  # of scale: a block that covers more of the scene is busier


@seldom
def save_history(state: Ordered, target: U8, room: int) -> int:
    """Gives the length."""
    node = state.node
    length = LEVELS_AT + node.blocks
    if state.has_history == 0:
        return BAD_HISTORY
    if room < length:
        return BUFFER_TOO_SMALL
    target[VERSION_AT] = HISTORY_VERSION
    target[PLANES_AT] = node.planes
    target[SCALE_AT] = node.scale
    target[STEP_AT] = state.step_index
    target[ZONE_AT] = state.zone_index
    put_integer(target[COLUMNS_AT:], node.columns, 2)
    put_integer(target[ROWS_AT:], divide_up(node.height, SIDE), 2)
    put_integer(target[MISFIT_AT:], state.misfit_q8 + NO_MISFIT, 2)
    for block in range(node.blocks):
        target[LEVELS_AT + block] = state.levels[block]
    put_integer(target, checksum(target[CHECK_BYTES:], length - CHECK_BYTES), CHECK_BYTES)
    return length


@seldom
def strip_start(columns: int, rows: int, planes: int, plane: int, row: int) -> int:
    """The number of its first block. Strips of chroma follow every second one of luma."""
    half = (columns + 1) >> 1
    if plane == 0:
        return row * columns + (row >> 1) * (planes - 1) * half
    return min(2 * row + 2, rows) * columns + (2 * row + plane - 1) * half


@seldom
def take_levels(state: Ordered, source: ConstU8, plane: int) -> None:
    """Each block gets the level of the one that covered its middle."""
    node = state.node
    halved = min(plane, 1)
    rows = divide_up(node.height, SIDE)
    old_rows = integer_at(source[ROWS_AT:], 2)
    old_columns = integer_at(source[COLUMNS_AT:], 2)
    rise = LEVELS_PER_OCTAVE * (log2_q8(node.scale) - log2_q8(source[SCALE_AT])) + 128 >> 8
    for row in range((rows + halved) >> halved):
        old_row = (2 * row + 1) * node.scale // (2 * source[SCALE_AT])
        old_row = min(old_row, (old_rows - 1) >> halved)
        old = source[LEVELS_AT + strip_start(old_columns, old_rows, node.planes, plane, old_row) :]
        new = state.levels[strip_start(node.columns, rows, node.planes, plane, row) :]
        for column in range((node.columns + halved) >> halved):
            old_column = (2 * column + 1) * node.scale // (2 * source[SCALE_AT])
            level = old[min(old_column, (old_columns - 1) >> halved)]
            new[column] = clamp(level + rise, 0, MAX_LEVEL)


@seldom
def restore_history(state: Ordered, source: ConstU8, length: int) -> int:
    """It may have been saved at another budget, and so at another scale."""
    node = state.node
    if length < LEVELS_AT or source[VERSION_AT] != HISTORY_VERSION or source[SCALE_AT] == 0:
        return BAD_HISTORY
    columns = integer_at(source[COLUMNS_AT:], 2)
    rows = integer_at(source[ROWS_AT:], 2)
    if min(columns, rows) == 0 or max(columns, rows) >> 13 != 0 or source[PLANES_AT] != node.planes:
        return BAD_HISTORY
    chroma = (node.planes - 1) * ((columns + 1) >> 1) * ((rows + 1) >> 1)
    covered = LEVELS_AT - CHECK_BYTES + columns * rows + chroma
    if covered > length - CHECK_BYTES:
        return BAD_HISTORY
    if integer_at(source, CHECK_BYTES) != checksum(source[CHECK_BYTES:], covered):
        return BAD_HISTORY
    for plane in range(node.planes):
        take_levels(state, source, plane)
    state.step_index = min(source[STEP_AT], MAX_STEP_INDEX)
    state.zone_index = min(source[ZONE_AT], ZONE_COUNT - 1)
    state.misfit_q8 = integer_at(source[MISFIT_AT:], 2) - NO_MISFIT
    state.has_history = 1
    return OK
