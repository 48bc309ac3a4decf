"""The multiscale plan. Most details quantize to zero, so Eq. 16 of Chen 2020 does not hold.

Instead the network scores each bit depth at the budget's rate, and a linear model of the
logarithms gives the sampling rate that the correction starts from.
"""

from encoder_node.kernels.core.arithmetic import add_to_mean, clamp, exp2_q8, log2_q8, start_mean
from encoder_node.kernels.core.subset import kernel, mul_shift
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW
from encoder_node.kernels.planning.correction import REHEARSED
from encoder_node.kernels.planning.network import INPUTS
from encoder_node.kernels.planning.settings import MAX_BIT_DEPTH
from encoder_node.kernels.schemes.compressive.depths import FIRST_DEPTH, choose_depth, put_inputs
from encoder_node.kernels.schemes.compressive.passes import begin_plan
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.kernels.schemes.multiscale.coding import RANGE

RATE_LENGTH = INPUTS + 1
RATE_BITS = 12  # fraction bits of the rate model's weights
FIRST_DETAIL = 4  # the first row after the baseband
QUIET_SIZE = 4  # a mean magnitude, in quarters, below which a block is as good as flat
FINER_Q8 = 215  # a quarter of an octave


@kernel
def find_features(state: Compressive) -> None:
    """The arithmetic and geometric means, over the luma blocks, of their details' magnitudes."""
    node = state.node
    start_mean(state.average, node.coded.luma_blocks)
    start_mean(state.log_average, node.coded.luma_blocks)
    for block in range(node.coded.blocks):
        if state.plane_of_block[block] == 0:
            values = state.measurements[block * state.area :]
            total = QUIET_SIZE * state.area
            for row in range(FIRST_DETAIL, state.area):
                total += abs(values[row])
            add_to_mean(state.average, total)
            add_to_mean(state.log_average, log2_q8(total))


@kernel
def plan_multiscale(state: Compressive) -> None:
    find_features(state)
    model = state.node.model
    choose_depth(state, FIRST_DEPTH)
    put_inputs(state, state.bit_depth)
    log_rate_q8 = model.rate[INPUTS] >> RATE_BITS
    for index in range(INPUTS):
        log_rate_q8 += mul_shift(model.rate[index], state.signals[index], RATE_BITS)
    log_rate_q8 = clamp(
        log_rate_q8, log2_q8(state.probe_rows * ONE_ROW), log2_q8(state.area * ONE_ROW)
    )
    state.correction.rate = exp2_q8(log_rate_q8)


@kernel
def refine_if_underfilled(state: Compressive) -> None:
    """When every measurement fits with room to spare, the step gets finer."""
    node = state.node
    full_rate = state.area * ONE_ROW
    room = node.writer.spent < node.writer.budget - (node.writer.budget >> 6)
    if state.correction.stage != REHEARSED or state.correction.rate < full_rate or not room:
        return
    bit_depth = state.bit_depth
    spread = state.spread * FINER_Q8 >> 8
    if 2 * spread <= RANGE:
        bit_depth += 1
        spread *= 2
    if bit_depth <= MAX_BIT_DEPTH and node.settings.subrate_q16 == 0:
        begin_plan(state)
        state.correction.rate = full_rate
        state.bit_depth = bit_depth
        state.spread = spread
