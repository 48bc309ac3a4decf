"""Moves the step while coding, so that the blocks left will cost the bytes left.

The rate model is scaled by how real bits have compared with its own over the recent blocks. The
fewer blocks are left, the more they resemble the latest ones, so the shorter that memory gets.
"""

from encoder_node.kernels.arithmetic import log2_q8, ratio
from encoder_node.kernels.ordered.planning import finest_step_within
from encoder_node.kernels.ordered.rate_model import KNOT_BITS, block_bits_q4, predict_bits
from encoder_node.kernels.ordered.state import Ordered
from encoder_node.kernels.ordered.steps import MAX_STEP_INDEX
from encoder_node.kernels.packets import bytes_left, overhead_in
from encoder_node.kernels.subset import inline, kernel, mul_shift, seldom

INTERVAL = 8  # blocks between looks, except near the two ends of the picture
TOLERANCE_Q8 = 28  # a forecast this near changes nothing, since a new step costs bits
FASTEST_FALL = 3
# Over the last blocks the step rises this much in all: to miss a few is better than to ruin many.
MOST_RISE = 16
LAST_BLOCKS = 60
TRUST_SHIFT = 1  # the model starts with the weight of half the budget
SHORTEST_MEMORY = 1500  # bits
# Running out early ruins blocks and running late costs little, so some bytes are held back.
HELD_SHARE_OF_LEFT = 10
HELD_SHARE_OF_BUDGET = 192
MOST_HELD_TO_THE_END = 9  # and more for each lane, which may yet need another packet


@inline
def payload_bits(state: Ordered, size: int) -> int:
    return mul_shift(max(size, 0), state.payload_share_q12, 9)


@seldom
def start_feedback(state: Ordered) -> None:
    node = state.node
    budget = max(node.budget, 1)
    state.payload_share_q12 = ratio(max(budget - overhead_in(node, budget), 1), budget, 12)
    state.predicted_left = predict_bits(state, state.step_index)
    state.predicted_done = 0
    state.coarsest_step_index = MAX_STEP_INDEX
    state.recent_predicted = (state.predicted_left >> TRUST_SHIFT) + 1
    state.recent_real = (payload_bits(state, budget) >> TRUST_SHIFT) + 1
    if state.step_index == state.finest_step_index:  # the plan does not spend the budget
        state.recent_real = state.recent_predicted
    state.bytes_before = budget


@inline
def account_for_block(state: Ordered, planned_level: int, level: int) -> None:
    bits = (block_bits_q4(state, planned_level >> KNOT_BITS, state.step_index) + 8) >> 4
    state.histogram[planned_level >> KNOT_BITS] -= 1
    state.predicted_left -= bits
    if level != planned_level:
        bits = (block_bits_q4(state, level >> KNOT_BITS, state.step_index) + 8) >> 4
    state.predicted_done += bits
    state.recent_predicted += bits


@kernel
def steer(state: Ordered) -> None:
    left = bytes_left(state.node)
    state.recent_real += payload_bits(state, state.bytes_before - left)
    state.bytes_before = min(left, state.bytes_before)
    memory = max(state.predicted_left >> 1, SHORTEST_MEMORY)
    if state.recent_predicted > memory:
        state.recent_predicted -= state.recent_predicted >> 3
        state.recent_real -= state.recent_real >> 3

    held = min(max(left, 0) // HELD_SHARE_OF_LEFT, state.node.budget // HELD_SHARE_OF_BUDGET)
    held += min(3 + (state.node.budget >> 8), MOST_HELD_TO_THE_END + 4 * state.node.lane_count)
    bits_q8 = log2_q8(payload_bits(state, left - held) + 1)
    bits_q8 += log2_q8(state.recent_predicted) - log2_q8(state.recent_real)
    if state.node.blocks - state.node.block_index > min(state.node.blocks >> 4, LAST_BLOCKS):
        state.coarsest_step_index = state.step_index + MOST_RISE
    excess_q8 = log2_q8(max(state.predicted_left, 1)) - bits_q8
    if abs(excess_q8) > TOLERANCE_Q8:
        # Bits fall about as fast as the step rises, so the answer lies within twice that.
        now = state.step_index
        reach = now + max(excess_q8 >> 4, -FASTEST_FALL)
        highest = max(min(reach, state.coarsest_step_index), now)
        state.step_index = finest_step_within(state, bits_q8, min(reach, now), highest)
        state.predicted_left = predict_bits(state, state.step_index)


@inline
def is_time_to_steer(state: Ordered) -> bool:
    done = state.node.block_index
    left = state.node.blocks - done
    return done % INTERVAL == 0 or min(done, left) < 2 * INTERVAL


@seldom
def finish_feedback(state: Ordered) -> None:
    """Keep log2 of real over predicted bits, for the next picture's plan."""
    real = payload_bits(state, state.node.budget - bytes_left(state.node))
    state.misfit_q8 = log2_q8(real + 1) - log2_q8(state.predicted_done + 1)
