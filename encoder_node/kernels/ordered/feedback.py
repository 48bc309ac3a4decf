"""Moves the step while coding, so that the blocks left will cost the bytes left."""

from encoder_node.kernels.arithmetic import log2_q8, ratio
from encoder_node.kernels.ordered.planning import finest_step_within
from encoder_node.kernels.ordered.rate_model import KNOT_BITS, block_bits_q4, predict_bits
from encoder_node.kernels.ordered.state import Ordered
from encoder_node.kernels.packets import bytes_left
from encoder_node.kernels.subset import inline, kernel, mul_shift

INTERVAL = 8  # blocks between looks, except near the two ends of the picture
TOLERANCE_Q8 = 28  # a forecast within 8% changes nothing, since a new step costs bits
MARGIN_BYTES = 4
FASTEST_FALL = 8


@inline
def account_for_block(state: Ordered, planned_level: int, level: int) -> None:
    state.histogram[planned_level >> KNOT_BITS] -= 1
    state.predicted_left -= (
        block_bits_q4(state, planned_level >> KNOT_BITS, state.step_index) + 8
    ) >> 4
    state.predicted_done += (block_bits_q4(state, level >> KNOT_BITS, state.step_index) + 8) >> 4


@inline
def payload_of(state: Ordered, size: int) -> int:
    return mul_shift(max(size, 0), state.payload_share_q12, 12)


@kernel
def measure_misfit(state: Ordered, left: int, trust_bits: int) -> int:
    """log2 of real over predicted bits. The earlier estimate counts as `trust_bits` real ones."""
    used = state.node.settings.budget - left
    real = 8 * payload_of(state, used) + 1
    seen_q8 = log2_q8(real) - log2_q8(state.predicted_done + 1)
    weight_q8 = ratio(real, real + trust_bits, 8)
    return state.misfit_q8 + ((seen_q8 - state.misfit_q8) * weight_q8 >> 8)


@kernel
def steer(state: Ordered) -> None:
    node = state.node
    left = bytes_left(node)
    misfit_q8 = measure_misfit(state, left, node.settings.budget)
    bits_q8 = log2_q8(8 * payload_of(state, left - MARGIN_BYTES) + 1) - misfit_q8
    if abs(log2_q8(max(state.predicted_left, 1)) - bits_q8) > TOLERANCE_Q8:
        state.step_index = max(finest_step_within(state, bits_q8), state.step_index - FASTEST_FALL)
        state.predicted_left = predict_bits(state, state.step_index)


@inline
def is_time_to_steer(state: Ordered) -> bool:
    done = state.node.block_index
    left = state.node.blocks - done
    return done % INTERVAL == 0 or min(done, left) < 2 * INTERVAL
