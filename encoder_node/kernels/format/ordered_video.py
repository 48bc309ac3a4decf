"""Scheme `ordered-video`: its reference, its tables, and the server's notes."""

from encoder_node.kernels.core.subset import inline
from encoder_node.kernels.format.ordered import MODE_CONTEXTS, ORDERED_TABLES

FRACTION_BITS = 3  # of a kept measurement
LARGEST = 32767

# Blocks coded afresh have the first set of tables, and residuals the second. Those of the modes
# follow, for each class of stillness and for key frames.
MODE_TABLES = 2 * ORDERED_TABLES
KEY_STILLNESS = 4
VIDEO_TABLES = MODE_TABLES + (KEY_STILLNESS + 1) * 2 * MODE_CONTEXTS


@inline
def first_mode_table(stillness: int, plane: int) -> int:
    return MODE_TABLES + (2 * stillness + min(plane, 1)) * MODE_CONTEXTS


LOST, UNKNOWN = 1, 2  # the server's notes: a block is missing from this frame, or altogether
