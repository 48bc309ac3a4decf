"""The state of the schemes that keep random measurements."""

from encoder_node.kernels.core.arithmetic import Mean
from encoder_node.kernels.core.state import Node
from encoder_node.kernels.core.subset import I16, I32, U8, Struct, kernel
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW, rows_in_block
from encoder_node.kernels.planning.correction import Correction


class Compressive(Struct):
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


@kernel
def rows_of(state: Compressive, block: int) -> int:
    return rows_in_block(state.correction.rate, block & (ONE_ROW - 1), state.plane_of_block[block])
