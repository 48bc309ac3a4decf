"""The state of the Gaussian schemes, and how many measurements each block has."""

from encoder_node.kernels.arithmetic import Mean
from encoder_node.kernels.correction import Correction
from encoder_node.kernels.state import Node
from encoder_node.kernels.subset import I16, I32, U8, Struct, inline, kernel

MEASUREMENT_BITS = 2  # fraction bits of a stored measurement
ONE_ROW = 256  # a rate is measurements per luma block, with 8 fraction bits


class Gaussian(Struct):
    node: Node
    predictive: int  # 1 codes each measurement against the previous block's
    area: int  # pixels in a block
    probe_rows: int
    most_rows: int  # the room that each block has in `measurements`
    sampled_rows: int
    wanted_rows: int

    seed_row: I16
    shuffle: I16
    matrix_row: I16
    pixels: U8
    shuffled: I16
    measurements: I16
    plane_of_block: U8
    previous: I16
    signals: I32

    average: Mean
    log_average: Mean
    mean_q2: int
    variance: int
    log_variance_q8: int
    extent: int  # the probe's maximum less its minimum

    correction: Correction
    bit_depth: int

    lowest: int
    spread: int
    centre: int
    scale_q4: int  # the mean distance of an index from the centre


@inline
def rows_in_block(rate: int, block: int, plane: int) -> int:
    """A fraction of a row is spread evenly, as one row more for some blocks. Chroma gets half."""
    share = rate if plane == 0 else max(rate >> 1, ONE_ROW)
    fraction = share & (ONE_ROW - 1)
    return (share >> 8) + (((block * fraction & (ONE_ROW - 1)) + fraction) >> 8)


@kernel
def rows_of(state: Gaussian, block: int) -> int:
    return rows_in_block(state.correction.rate, block & (ONE_ROW - 1), state.plane_of_block[block])
