"""Scheme `ordered-video`: its reference, its tables, and the server's notes."""

import math

from encoder_node.kernels.core.subset import ConstI16, Table, inline
from encoder_node.kernels.format.blocks.diagonals import LEVEL_CLASSES
from encoder_node.kernels.format.blocks.heads import LEVEL_TABLES
from encoder_node.kernels.format.blocks.rows import MODE_CONTEXTS, ORDERED_TABLES
from encoder_node.kernels.format.blocks.steps import SIDE

PARAMETER_BYTES = 2
KEEPS_PIXELS = 0x80  # in the step's byte; version 0.1's reference was of measurements
STILLNESS_SHIFT = 4  # in the zone's byte
FRACTION_BITS = 3  # of a measurement, on its way to the reference
LARGEST = 32767
BASIS_BITS = 12
MOST_PARTS = 4


def _cosine(count: int, frequency: int, place: int) -> int:
    if frequency >= count or not 0 <= place < count:
        return 0
    size = math.sqrt((2 if frequency else 1) / count) * (1 << BASIS_BITS)
    return round(size * math.cos((2 * place + 1) * frequency * math.pi / (2 * count)))


# By halvings, then measurement, then pixel; and the same for the DCT of the parts' means.
BASES = Table(
    ConstI16,
    (
        _cosine(SIDE // parts, line // parts, pixel - line % parts * (SIDE // parts))
        for parts in (1, 2, 4)
        for line in range(SIDE)
        for pixel in range(SIDE)
    ),
)
MEAN_BASES = Table(
    ConstI16,
    (
        _cosine(n, k, part)
        for n in (1, 2, 4)
        for k in range(MOST_PARTS)
        for part in range(MOST_PARTS)
    ),
)

# Blocks coded afresh have the first set of tables, and residuals the second. Those of the modes
# follow, for each class of stillness and for key frames.
KEY_STILLNESS = 4
MODE_TABLES = (KEY_STILLNESS + 1) * 2 * MODE_CONTEXTS


@inline
def tables_in_set(effort: int) -> int:
    return ORDERED_TABLES if effort == 0 else LEVEL_TABLES + effort * LEVEL_CLASSES


@inline
def first_mode_table(effort: int, stillness: int, plane: int) -> int:
    return 2 * tables_in_set(effort) + (2 * stillness + min(plane, 1)) * MODE_CONTEXTS


LOST, UNKNOWN = 1, 2  # the server's notes: a block is missing from this frame, or altogether
