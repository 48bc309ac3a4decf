"""The encoder's grid of neighbours, laid out so that a context costs one load."""

from encoder_node.kernels.core.subset import U8, ConstU16, Table, inline
from encoder_node.kernels.format.ordered import BORDER_TABLES, INNER_TABLES, NEIGHBOUR_CLASS
from encoder_node.kernels.format.steps import SIDE
from encoder_node.kernels.format.symbols import TABLE_LENGTH

# A grid holds the weighted magnitudes of six coded neighbours of each measurement.
GRID_STRIDE = SIDE + 4
GRID_BYTES = GRID_STRIDE * (SIDE + 2)
ON_BORDER = 128  # added to the sums of row 0 and column 0
OFFSET_OF_TABLE = Table(
    ConstU16,
    (
        (first + c) * TABLE_LENGTH
        for first in (INNER_TABLES, BORDER_TABLES)
        for c in NEIGHBOUR_CLASS.values
    ),
)


@inline
def tell_right(place: U8, weight: int) -> None:
    place[1] += 2 * weight
    place[2] += weight


@inline
def tell_below(place: U8, weight: int) -> None:
    place[GRID_STRIDE - 1] += weight
    place[GRID_STRIDE] += 2 * weight
    place[GRID_STRIDE + 1] += weight
    place[2 * GRID_STRIDE] += weight
