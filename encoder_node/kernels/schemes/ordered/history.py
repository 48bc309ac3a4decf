"""Saves what one pass has learnt of the scene, for a node that loses its RAM between pictures.

The bytes are a check of all that follows it, a few fields, and each block's level.
"""

from encoder_node.kernels.core.arithmetic import clamp, divide_up, log2_q8
from encoder_node.kernels.core.state import Geometry
from encoder_node.kernels.core.statuses import BAD_HISTORY, BUFFER_TOO_SMALL, OK
from encoder_node.kernels.core.subset import U8, ConstU8, seldom
from encoder_node.kernels.format.blocks.steps import MAX_STEP_INDEX, SIDE
from encoder_node.kernels.format.packets import CHECK_BYTES, checksum
from encoder_node.kernels.schemes.ordered.rate_model import MAX_LEVEL, ZONE_COUNT
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.stream.framing import integer_at, put_integer

HISTORY_VERSION = 1
VERSION_AT, PLANES_AT, SCALE_AT, STEP_AT, ZONE_AT = range(CHECK_BYTES, CHECK_BYTES + 5)
COLUMNS_AT, ROWS_AT, MISFIT_AT, LEVELS_AT = range(ZONE_AT + 1, ZONE_AT + 9, 2)
NO_MISFIT = 1 << 15
LEVELS_PER_OCTAVE = 3  # of scale: a block that covers less of the scene is calmer


@seldom
def save_history(state: Ordered, target: U8, room: int) -> int:
    """Gives the length."""
    node = state.coder.node
    coded = node.coded
    length = LEVELS_AT + coded.blocks
    if state.has_history == 0:
        return BAD_HISTORY
    if room < length:
        return BUFFER_TOO_SMALL
    target[VERSION_AT] = HISTORY_VERSION
    target[PLANES_AT] = coded.planes
    target[SCALE_AT] = coded.scale
    target[STEP_AT] = state.coder.step_index
    target[ZONE_AT] = state.zone_index
    put_integer(target[COLUMNS_AT:], coded.columns, 2)
    put_integer(target[ROWS_AT:], divide_up(coded.height, SIDE), 2)
    put_integer(target[MISFIT_AT:], state.misfit_q8 + NO_MISFIT, 2)
    for block in range(coded.blocks):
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
def busiest_covered(coded: Geometry, source: ConstU8, plane: int, row: int, column: int) -> int:
    """The highest level of the saved blocks that a block covers. Too low a guess would let the
    strips above spend its bytes."""
    halved = min(plane, 1)
    new = coded.scale
    old = source[SCALE_AT]
    rows = integer_at(source[ROWS_AT:], 2)
    columns = integer_at(source[COLUMNS_AT:], 2)
    level = 0
    for y in range(row * new // old, divide_up((row + 1) * new, old)):
        start = strip_start(columns, rows, coded.planes, plane, min(y, (rows - 1) >> halved))
        for x in range(column * new // old, divide_up((column + 1) * new, old)):
            level = max(level, source[LEVELS_AT + start + min(x, (columns - 1) >> halved)])
    return level


@seldom
def take_levels(state: Ordered, source: ConstU8, plane: int) -> None:
    node = state.coder.node
    coded = node.coded
    halved = min(plane, 1)
    rows = divide_up(coded.height, SIDE)
    fall = LEVELS_PER_OCTAVE * max(log2_q8(source[SCALE_AT]) - log2_q8(coded.scale), 0) + 128 >> 8
    for row in range((rows + halved) >> halved):
        levels = state.levels[strip_start(coded.columns, rows, coded.planes, plane, row) :]
        for column in range((coded.columns + halved) >> halved):
            level = busiest_covered(coded, source, plane, row, column)
            levels[column] = clamp(level - fall, 0, MAX_LEVEL)


@seldom
def restore_history(state: Ordered, source: ConstU8, length: int) -> int:
    """It may have been saved at another budget, and so at another scale."""
    node = state.coder.node
    if length < LEVELS_AT or source[VERSION_AT] != HISTORY_VERSION or source[SCALE_AT] == 0:
        return BAD_HISTORY
    columns = integer_at(source[COLUMNS_AT:], 2)
    rows = integer_at(source[ROWS_AT:], 2)
    is_sized = min(columns, rows) != 0 and max(columns, rows) >> 13 == 0
    if not is_sized or source[PLANES_AT] != node.coded.planes:
        return BAD_HISTORY
    chroma = (node.coded.planes - 1) * ((columns + 1) >> 1) * ((rows + 1) >> 1)
    covered = LEVELS_AT - CHECK_BYTES + columns * rows + chroma
    if covered > length - CHECK_BYTES:
        return BAD_HISTORY
    if integer_at(source, CHECK_BYTES) != checksum(source[CHECK_BYTES:], covered):
        return BAD_HISTORY
    for plane in range(node.coded.planes):
        take_levels(state, source, plane)
    state.coder.step_index = min(source[STEP_AT], MAX_STEP_INDEX)
    state.zone_index = min(source[ZONE_AT], ZONE_COUNT - 1)
    state.misfit_q8 = integer_at(source[MISFIT_AT:], 2) - NO_MISFIT
    state.has_history = 1
    return OK
