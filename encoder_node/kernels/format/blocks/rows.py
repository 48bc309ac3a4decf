"""Scheme `ordered`: which entropy table codes each symbol, and how a block's mean is predicted."""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import ConstU8, Table, inline

PARAMETER_BYTES = 2
LENGTH_CLASS = Table(ConstU8, (0, 1, 2, 3, 4, 4, 5, 5, 6, 6, 6, 7, 7, 7, 8, 8, 8))
LENGTH_CLASSES = 9
BELOW_CLASSES = (0, 1, 1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4)
MAX_NEIGHBOUR = 15
NEIGHBOUR_CLASS = Table(
    ConstU8, (0, 1, 2, 3, 4, 5, 5, 6, 6, 7, 7, 7, *[8] * 4, *[9] * 8, *[10] * 16, *[11] * 88)
)
NEIGHBOUR_CLASSES = 12
FRESH_ROWS = LENGTH_CLASSES
FRESH_MEAN = 3
NO_EDGE = 1 << 20
NEW_STEP = 17  # in place of a count of rows
MAX_MEAN_Q4 = 128 * 16 * 16
# A block's mode in video. Its table is that of the mode before it, or the last in a new packet.
AFRESH, RESIDUAL, SKIPPED = range(3)
MODE_CONTEXTS = 4

# The first table of each group.
STEP_TABLE = 0
REST_TABLE = 1
ROWS_TABLES = 2
FIRST_LENGTH_TABLES = ROWS_TABLES + 2 * (LENGTH_CLASSES + 1)
LENGTH_TABLES = FIRST_LENGTH_TABLES + LENGTH_CLASSES
MEAN_TABLES = LENGTH_TABLES + 5 * LENGTH_CLASSES
END_TABLES = MEAN_TABLES + 2 * 13
BORDER_TABLES = END_TABLES + NEIGHBOUR_CLASSES
INNER_TABLES = BORDER_TABLES + NEIGHBOUR_CLASSES
ORDERED_TABLES = INNER_TABLES + NEIGHBOUR_CLASSES

FIRST_BY_ROWS_BELOW = Table(ConstU8, (LENGTH_TABLES + c * LENGTH_CLASSES for c in BELOW_CLASSES))
CLASS_OF_THIRDS = Table(ConstU8, (LENGTH_CLASS[(thirds + 1) // 3] for thirds in range(49)))

TWO_ROWS_WEIGHT = 5  # of the neighbours in the two rows above


@inline
def rows_table(plane: int, rows_class: int) -> int:
    return ROWS_TABLES + min(plane, 1) * (LENGTH_CLASSES + 1) + rows_class


@inline
def first_length_table(rows: int) -> int:
    return FIRST_LENGTH_TABLES + LENGTH_CLASS[rows]


@inline
def length_table(rows_below: int, above: int, two_above: int) -> int:
    return FIRST_BY_ROWS_BELOW[rows_below] + CLASS_OF_THIRDS[2 * max(above, two_above) + above]


@inline
def mean_table(plane: int, rows: int, mean_class: int) -> int:
    first = MEAN_TABLES + min(plane, 1) * 13
    if mean_class == FRESH_MEAN:
        return first + 12
    return first + 3 * ((LENGTH_CLASS[rows] + 2) // 3) + mean_class


@inline
def class_of_mean(magnitude: int) -> int:
    return min((magnitude + 2) // 3, 2)


@inline
def corner_hint(rows: int, length: int) -> int:
    """The magnitude that the block's mean stands in for, as a neighbour."""
    return (rows + length) // 6


@inline
def restart_hint(rows_left: int, length: int) -> int:
    """The magnitude assumed for the rows that are in another packet."""
    return (rows_left + length) // 12


@inline
def tilt_q4(slope: int, step_q8: int, lane_count: int) -> int:
    """How far the mean at a block's left edge exceeds its own, given measurement (0, 1)."""
    return slope * step_q8 * (5 if lane_count == 1 else 3) >> 6


@inline
def predicted_mean_q4(edge_q4: int, tilt: int) -> int:
    return 0 if edge_q4 == NO_EDGE else clamp(edge_q4 - tilt, -MAX_MEAN_Q4, MAX_MEAN_Q4)
