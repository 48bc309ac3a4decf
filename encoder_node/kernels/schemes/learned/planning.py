"""The network chooses the bit depth. Every index has that many bits, so the rate follows."""

from encoder_node.kernels.core.arithmetic import clamp, ratio
from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW
from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH, LAST_DEPTH, SIDE_BITS
from encoder_node.kernels.schemes.compressive.depths import choose_depth
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.kernels.schemes.compressive.variance import find_variance
from encoder_node.kernels.stream.accounting import overhead_in


@kernel
def plan_learned(state: Compressive) -> None:
    node = state.node
    coded = node.coded
    writer = node.writer
    find_variance(state)
    choose_depth(state, FIRST_DEPTH)
    payload = writer.budget - overhead_in(node, writer.budget) - (SIDE_BITS * coded.blocks >> 3)
    half_blocks = coded.luma_blocks + coded.blocks  # a chroma block counts half
    bits_q8 = ratio(max(payload, 0), half_blocks, 12)
    highest = state.most_rows * ONE_ROW
    while bits_q8 // state.bit_depth > highest and state.bit_depth < LAST_DEPTH:
        state.bit_depth += 1
    state.correction.rate = clamp(bits_q8 // state.bit_depth, ONE_ROW, highest)
