"""The quantizer of `ordered`. An index counts eighths of an octave, from a step of one level."""

from encoder_node.kernels.core.arithmetic import log2_q8
from encoder_node.kernels.core.subset import ConstU16, Table, inline

SIDE = 16
AREA = SIDE * SIDE
MAX_STEP_INDEX = 95
MANTISSAS_Q8 = Table(ConstU16, (256, 279, 304, 332, 362, 395, 431, 470))
COARSE_MEAN_Q8 = 256 << 8
CHROMA_OFFSET = -7  # a chroma sample stands for four pixels
# The server holds its pictures to these, in 256ths of the step. The dead zone is wider among quiet
# neighbours, where a 1 costs more; and a row under an empty one may be dropped with this norm.
BUSY_ZERO = 148
QUIET_ZERO = 172
QUIET_ROW = 520


@inline
def step_q8_of(index: int) -> int:
    return MANTISSAS_Q8[index & 7] << (index >> 3)


@inline
def mean_step_q8(step_q8: int) -> int:
    """A block's mean stays usable even when the step is so coarse that nothing else is sent."""
    return min(step_q8, max(COARSE_MEAN_Q8, step_q8 >> 2))


@inline
def step_offset(plane: int, pixels: int) -> int:
    """A block with few pixels inside the picture shows less of its error, so it may have more."""
    offset = CHROMA_OFFSET if plane != 0 else 0
    return offset if pixels == AREA else offset + min((2048 - log2_q8(pixels)) >> 7, 8)
