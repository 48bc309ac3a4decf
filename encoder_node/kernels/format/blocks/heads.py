"""Efforts 1 and 2: what a block says before its diagonals, and how its mean is predicted."""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import I32, U8, ConstU8, Struct, Table, as_i32, inline, kernel
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN
from encoder_node.kernels.format.blocks.rows import MAX_MEAN_Q4, NO_EDGE
from encoder_node.kernels.format.blocks.steps import AREA, SIDE

MAX_EFFORT = 2
EFFORT_SHIFT = 6  # in the description's byte for the zone
NEUTRAL = 0x20  # in that byte: the picture is in colour, but so grey that only its luma is sent
FLAT = 0  # in place of one more than a partition: the block has nothing but its mean
NO_BLOCK = -1
PAST_BYTES = AREA + 2 * SIDE  # a row of zeros lies above the magnitudes, and one below
SLOPE_BITS = 4  # fraction bits of chroma's slope against luma
STEEPEST_SLOPE = 2 << SLOPE_BITS
END_CLASS = Table(ConstU8, (0, 1, 1, 1, *[2] * 4, *[3] * 7, *[4] * 16))
SPREAD_CLASS = Table(ConstU8, (0, 1, 2, 2, 2, 3))

# The first table of each group.
STEP_TABLE, UNIT_TABLE, PARTITION_TABLE, HINT_TABLE, SLOPE_TABLES = range(5)
HEAD_CONTEXTS = 18
HEAD_TABLES = SLOPE_TABLES + 2
MEAN_CONTEXTS = 33
MEAN_TABLES = HEAD_TABLES + 2 * HEAD_CONTEXTS
FLAG_CLASSES = 20
FLAG_TABLES = MEAN_TABLES + 2 * MEAN_CONTEXTS
LEVEL_TABLES = FLAG_TABLES + FLAG_CLASSES


class Past(Struct):
    """What a packet has said so far, which is all that its next block may rely on."""

    step_index: int
    plane: int  # this and the next four are of its latest block
    end: int  # its last diagonal; NO_BLOCK if there is none of this plane
    partition: int
    slope: int
    magnitudes: U8
    miss: int  # the latest mean's level, without its sign
    edges: I32  # for each plane, the mean expected at the latest block's right edge


@kernel
def enter_plane(past: Past, plane: int) -> None:
    words = as_i32(past.magnitudes)
    for word in range(PAST_BYTES // 4):
        words[word] = 0
    past.plane = plane
    past.end = NO_BLOCK
    past.slope = 0


@kernel
def start_past(past: Past, plane: int, floors: I32, floor_count: int) -> None:
    """`floors` has the mean expected below each column of each plane, if there is one lane."""
    enter_plane(past, plane)
    past.miss = 0
    for edge in range(3):
        past.edges[edge] = NO_EDGE
    for column in range(floor_count):
        floors[column] = NO_EDGE


@inline
def floor_of(plane: int, column: int, columns: int) -> int:
    """`columns` is luma's."""
    return column if plane == 0 else column + columns + (plane - 1) * ((columns + 1) >> 1)


@inline
def head_table(past: Past) -> int:
    first = HEAD_TABLES + min(past.plane, 1) * HEAD_CONTEXTS
    if past.end <= 0:
        return first + 1 + past.end
    cuts = 2 * min(HALVINGS_DOWN[past.partition], 1) + min(HALVINGS_ACROSS[past.partition], 1)
    return first + 2 + 4 * (END_CLASS[past.end] - 1) + cuts


@inline
def slope_table(past: Past) -> int:
    return SLOPE_TABLES + (1 if past.slope != 0 else 0)


@inline
def tilt_of(value_q8: int, lane_count: int) -> int:
    """In sixteenths: how far the mean at a block's near edge exceeds its own, given the first
    measurement along that axis."""
    return value_q8 * (5 if lane_count == 1 else 3) >> 6


@inline
def guess_q4(edge_q4: int, tilt_q4: int) -> int:
    return NO_EDGE if edge_q4 == NO_EDGE else clamp(edge_q4 - tilt_q4, -MAX_MEAN_Q4, MAX_MEAN_Q4)


@inline
def blend_guesses(left_q4: int, above_q4: int) -> int:
    if above_q4 == NO_EDGE:
        return 0 if left_q4 == NO_EDGE else left_q4
    return above_q4 if left_q4 == NO_EDGE else left_q4 + above_q4 >> 1


@kernel
def mean_table(past: Past, left_q4: int, above_q4: int, step_q8: int, activity: int) -> int:
    """`activity` is 0 for a flat block, and else one more than its first diagonal's magnitudes."""
    first = MEAN_TABLES + min(past.plane, 1) * MEAN_CONTEXTS
    if left_q4 == NO_EDGE and above_q4 == NO_EDGE:
        return first
    spread = past.miss
    if left_q4 != NO_EDGE and above_q4 != NO_EDGE:
        first += 16
        spread = (spread + 16 * abs(left_q4 - above_q4) // step_q8 + 1) >> 1
    return first + 1 + 4 * SPREAD_CLASS[min(activity, 5)] + SPREAD_CLASS[min(spread, 5)]
