"""The choice of a bit depth at the budget's rate, for schemes where Eq. 16 does not hold."""

from encoder_node.kernels.core.arithmetic import log2_q8
from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.planning.network import predict_quality
from encoder_node.kernels.schemes.compressive.state import Compressive


@kernel
def put_inputs(state: Compressive, bit_depth: int) -> None:
    """The scheme has left the arithmetic and geometric means of its blocks' activity."""
    node = state.node
    coded = node.coded
    state.signals[0] = log2_q8(node.writer.budget) - log2_q8(coded.luma_blocks + coded.blocks)
    state.signals[1] = bit_depth << 8
    state.signals[2] = state.log_average.value
    state.signals[3] = log2_q8(max(state.average.value, 1)) - state.log_average.value


@kernel
def choose_depth(state: Compressive, first_depth: int) -> None:
    best_score = 0
    for bit_depth in range(first_depth, first_depth + DEPTHS):
        put_inputs(state, bit_depth)
        score = predict_quality(state.node.model.network, state.signals)
        if bit_depth == first_depth or score > best_score:
            best_score = score
            state.bit_depth = bit_depth


FIRST_DEPTH = 3  # bits; the planner chooses among DEPTHS from here, as in Chen 2020
DEPTHS = 7
