"""The network chooses the bit depth. Every index has that many bits, so the rate follows."""

from encoder_node.kernels.arithmetic import clamp, ratio
from encoder_node.kernels.gaussian.depths import choose_depth
from encoder_node.kernels.gaussian.planning import find_variance
from encoder_node.kernels.gaussian.state import ONE_ROW, Gaussian
from encoder_node.kernels.learned.coding import SIDE_BITS
from encoder_node.kernels.learned.state import FIRST_DEPTH, LAST_DEPTH
from encoder_node.kernels.packets import overhead_in
from encoder_node.kernels.subset import kernel


@kernel
def plan_learned(state: Gaussian) -> None:
    node = state.node
    find_variance(state)
    choose_depth(state, FIRST_DEPTH)
    payload = node.budget - overhead_in(node, node.budget) - (SIDE_BITS * node.blocks >> 3)
    half_blocks = node.luma_blocks + node.blocks  # a chroma block counts half
    bits_q8 = ratio(max(payload, 0), half_blocks, 12)
    highest = state.most_rows * ONE_ROW
    while bits_q8 // state.bit_depth > highest and state.bit_depth < LAST_DEPTH:
        state.bit_depth += 1
    state.correction.rate = clamp(bits_q8 // state.bit_depth, ONE_ROW, highest)
