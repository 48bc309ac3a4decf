"""The scrambled block Hadamard ensemble (Gan, Do and Tran 2008), which needs only additions.

A block's pixels are shuffled into eight groups of 32, and each group is transformed. Measurement r
is output r // 8 of group r % 8.
"""

from encoder_node.kernels.core.arithmetic import log2_q8, walsh_hadamard
from encoder_node.kernels.core.subset import ConstI16, kernel
from encoder_node.kernels.format.description import KEY_FRAME
from encoder_node.kernels.format.schemes.rrcvs import AREA, MEAN_ROWS, SIDE
from encoder_node.kernels.pixels.rows import gather_block
from encoder_node.kernels.schemes.rrcvs.state import Rrcvs


@kernel
def level_of(values: ConstI16, with_mean: bool) -> int:
    """The matrix is orthogonal, so the measurements have the pixels' energy."""
    total = 0
    for row in range(0 if with_mean else MEAN_ROWS, AREA):
        total += values[row] * values[row] >> 5
    return log2_q8(total + 1) >> 1


@kernel
def measure_strip(state: Rrcvs) -> None:
    node = state.node
    is_key = node.shot.frame_type == KEY_FRAME
    for left in range(0, node.strip.width, SIDE):
        values = state.current[node.block_index * AREA :]
        key = state.key[node.block_index * AREA :]
        gather_block(node.strip, left, SIDE, state.pixels)
        for place in range(AREA):
            values[place] = state.pixels[state.shuffle[place]] - 128
        walsh_hadamard(values, MEAN_ROWS, AREA)
        for row in range(AREA):
            if is_key:
                key[row] = values[row]
            else:
                values[row] -= key[row]  # Eq. 6
        state.levels[node.block_index] = level_of(values, not is_key)
        state.plane_of_block[node.block_index] = node.strip.plane
        node.block_index += 1
