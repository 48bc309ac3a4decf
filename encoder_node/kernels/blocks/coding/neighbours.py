"""The encoder's grid of neighbours, laid out so that a context costs one load."""

from encoder_node.kernels.core.subset import U8, ConstI32, Table, add_three, inline
from encoder_node.kernels.format.blocks.rows import (
    BORDER_TABLES,
    END_TABLES,
    INNER_TABLES,
    NEIGHBOUR_CLASS,
)
from encoder_node.kernels.format.blocks.steps import BUSY_ZERO, QUIET_ZERO, SIDE
from encoder_node.kernels.format.symbols import TABLE_LENGTH

# A grid holds the weighted magnitudes of six coded neighbours of each measurement.
GRID_STRIDE = SIDE + 4
NEIGHBOUR_BYTES = GRID_STRIDE * (SIDE + 2)
ON_BORDER = 128  # added to the sums of row 0 and column 0
QUIET_NEIGHBOURS = 2  # a weighted sum; up to it the wider dead zone holds
SIZE_BITS = 18  # fraction bits of a measurement's size in steps
OFFSET_BITS = SIZE_BITS - 8
# The least size that is not sent as zero. Its low bits give the table's place, from END_TABLES.
RULE_OF_SUM = Table(
    ConstI32,
    (
        (QUIET_ZERO - 1 if total <= QUIET_NEIGHBOURS else BUSY_ZERO) << OFFSET_BITS
        | (first - END_TABLES + c) * TABLE_LENGTH
        for first in (INNER_TABLES, BORDER_TABLES)
        for total, c in enumerate(NEIGHBOUR_CLASS.values)
    ),
)


@inline
def tell_right(place: U8, weight: int) -> None:
    add_three(place[1:], 2 * weight, weight, 0)


@inline
def tell_below(place: U8, weight: int) -> None:
    add_three(place[GRID_STRIDE - 1 :], weight, 2 * weight, weight)
    place[2 * GRID_STRIDE] += weight
