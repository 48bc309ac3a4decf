"""Moves the step while coding, so that the blocks left will cost the bytes left.

Blocks that were rehearsed have their real costs. For the others, the rate model is scaled by how
real bits have compared with its own over the recent blocks. The fewer blocks are left, the more
they resemble the latest ones, so the shorter that memory gets.
"""

from encoder_node.kernels.blocks.search.searching import PRICE
from encoder_node.kernels.blocks.state import is_thorough
from encoder_node.kernels.core.arithmetic import clamp, exp2_q8, log2_q8
from encoder_node.kernels.core.subset import inline, kernel, mul_shift, seldom
from encoder_node.kernels.schemes.ordered.planning import finest_step_within
from encoder_node.kernels.schemes.ordered.rate_model import KNOT_BITS, block_bits_q4, predict_bits
from encoder_node.kernels.schemes.ordered.state import Ordered, Rehearsed
from encoder_node.kernels.stream.accounting import payload_left, payload_so_far

# Blocks between looks, unless they take an eighth of the bits that are left. Fewer follow the
# picture more closely, for more work and more changes of step.
INTERVAL = 16
TOLERANCE_Q8 = 16  # octaves; a forecast this near changes nothing, since a new step costs bits
FASTEST_FALL = 8  # step indices at one look; more uses spare bytes sooner, and risks a spree
TRUST_SHIFT = 1  # the model starts with the weight of half the budget; less learns faster
SHORTEST_MEMORY = 6000  # bits; a shorter one follows the picture faster, and its noise too
BITS_PER_INDEX_Q8 = 24  # log2 of how much a block's bits fall with each step index
COST_BITS = 4  # a rehearsed cost is log2 of its quarter bits, with this many fraction bits
# Running out early ruins blocks and running late costs little, so the aim is short of the end.
# A wider margin cuts fewer blocks short, and leaves more of the budget unspent.
MARGIN_SHARE_OF_LEFT = 8  # one part in this many,
MARGIN_SHARE_OF_BUDGET = 256  # or in this many, whichever is less
MARGIN_BYTES = 3  # and as many again for each lane
MARGIN_FOR_PACKETS = 5  # more bytes where packets are many, since a new one may fall badly
NEW_STEP_BITS = 16  # in each lane; a smaller error is not worth correcting
# What a block must leave for a coarse version of later ones: more for the next few, which cannot
# wait for a coarser step. More leaves fewer blocks unsent, and has more rows sent as zeros.
COARSE_BLOCK_BITS = 3  # for each later block
NEXT_BLOCKS, NEXT_BLOCK_BITS = 8, 5  # and this many more for each of the next few
COARSER_STEP_BITS = 24  # to say so, in each lane, and where packets are many in one more
CUT_BYTES = 4  # to send the rest of the present block as zeros
# Effort 2 knows each block's cost, and meets its budget by the price of a bit, which is not sent.
EXACT_MARGIN = 5  # bytes, and the less of these shares of what is left and of the budget
EXACT_SHARE_OF_LEFT, EXACT_SHARE_OF_BUDGET = 16, 64
# In this last part of the budget it takes no finer step than it planned. The rehearsal says little
# of what that would cost, and no later block could make up for it.
LAST_SHARE = 4
PRICED_Q8 = 48  # octaves of bits that the price makes up for; beyond them the step is cheaper
PRICE_GAIN = 4  # octaves of price for each of bits
FARTHEST_Q8 = 384  # octaves from the usual price


@kernel
def times_q8(value: int, log_q8: int) -> int:
    return mul_shift(value, exp2_q8(clamp(log_q8, -2048, 768) + (12 << 8)), 12)


@inline
def model_bits(state: Ordered, block: int, step_index: int) -> int:
    return (block_bits_q4(state, state.levels[block] >> KNOT_BITS, step_index) + 8) >> 4


@kernel
def cost_q2_of(rehearsed: Rehearsed, block: int) -> int:
    return exp2_q8((2 * rehearsed.costs[block - rehearsed.first] + 1) << (7 - COST_BITS))


@seldom
def note_cost(state: Ordered, cost_q2: int) -> None:
    """Of the present block, in a rehearsal."""
    block = state.coder.node.block_index
    logarithm = log2_q8(max(cost_q2, 1)) >> (8 - COST_BITS)
    state.rehearsed.costs[block - state.rehearsed.first] = min(logarithm, 255)
    state.rehearsed.real_q2 += cost_q2_of(state.rehearsed, block)
    state.rehearsed.model += model_bits(state, block, state.rehearsed.step_index)


@inline
def rehearsed_misfit_q8(rehearsed: Rehearsed) -> int:
    return log2_q8(rehearsed.real_q2 + 4) - log2_q8(4 * rehearsed.model + 4)


@seldom
def start_steering(state: Ordered) -> None:
    state.steering.predicted_left = predict_bits(state, state.coder.step_index)
    state.steering.predicted_done = 0
    state.steering.recent_predicted = (state.steering.predicted_left >> TRUST_SHIFT) + 1
    state.steering.recent_real = times_q8(state.steering.recent_predicted, state.misfit_q8) + 1
    state.steering.bytes_before = 0
    state.steering.predicted_at_look = 0


@kernel
def account_for_block(state: Ordered) -> None:
    """Before it is coded. It must leave enough for a coarse version of all that follow."""
    node = state.coder.node
    writer = node.writer
    block = node.block_index
    bits = model_bits(state, block, state.coder.step_index)
    state.histogram[state.levels[block] >> KNOT_BITS] -= 1
    state.steering.predicted_left -= bits
    state.steering.predicted_done += bits
    state.steering.recent_predicted += bits
    expected = state.steering.predicted_left
    if block >= state.rehearsed.first:
        state.rehearsed.real_q2 -= cost_q2_of(state.rehearsed, block)
        state.rehearsed.model -= model_bits(state, block, state.rehearsed.step_index)
        expected = state.rehearsed.real_q2 >> 2
    later = node.coded.blocks - 1 - block
    coarse = COARSE_BLOCK_BITS * later + NEXT_BLOCK_BITS * min(later, NEXT_BLOCKS)
    if node.settings.one_pass == 0:
        coarse = min(coarse, expected + (expected >> 2))
    coarse += COARSER_STEP_BITS * min(later, writer.lane_count + (1 if writer.sent > 3 else 0))
    writer.held = CUT_BYTES + (max(max(coarse, state.steering.predicted_left >> 3), 0) >> 3)


@kernel
def learn_misfit(state: Ordered) -> int:
    """log2 of real over predicted bits, of late."""
    steering = state.steering
    spent = max(payload_so_far(state.coder.node.writer), steering.bytes_before)
    steering.recent_real += 8 * (spent - steering.bytes_before)
    steering.bytes_before = spent
    if state.coder.was_cut != 0:  # a block that was cut looks cheap
        steering.recent_real = max(steering.recent_real, steering.recent_predicted)
    if steering.recent_predicted > max(steering.predicted_left >> 1, SHORTEST_MEMORY):
        steering.recent_predicted -= steering.recent_predicted >> 2
        steering.recent_real -= steering.recent_real >> 2
    return log2_q8(steering.recent_real) - log2_q8(steering.recent_predicted)


@kernel
def steer(state: Ordered) -> None:
    node = state.coder.node
    coder = state.coder
    rehearsed = state.rehearsed
    left = max(payload_left(node), 0)
    margin = min(left // MARGIN_SHARE_OF_LEFT, node.writer.budget // MARGIN_SHARE_OF_BUDGET)
    margin += CUT_BYTES + MARGIN_BYTES * (1 + node.writer.lane_count)
    is_exact = is_thorough(coder) and node.block_index >= rehearsed.first
    if is_exact:
        share = min(left // EXACT_SHARE_OF_LEFT, node.writer.budget // EXACT_SHARE_OF_BUDGET)
        margin = EXACT_MARGIN + share
    bits = 8 * (left - margin - min(node.writer.sent >> (0 if is_exact else 2), MARGIN_FOR_PACKETS))
    misfit_q8 = learn_misfit(state)
    if node.block_index >= rehearsed.first:
        misfit_q8 = rehearsed_misfit_q8(rehearsed)
        state.steering.predicted_left = predict_bits(state, coder.step_index)
    elif rehearsed.model != 0:
        surplus = (rehearsed.real_q2 >> 2) - times_q8(rehearsed.model, misfit_q8)
        bits -= times_q8(surplus, (rehearsed.step_index - coder.step_index) * BITS_PER_INDEX_Q8)
    bits_q8 = log2_q8(max(bits, 1)) - misfit_q8
    excess_q8 = log2_q8(max(state.steering.predicted_left, 1)) - bits_q8
    error = abs(times_q8(state.steering.predicted_left, misfit_q8) - bits)
    is_astray = abs(excess_q8) > (PRICED_Q8 if is_exact else TOLERANCE_Q8)
    if is_astray and error > NEW_STEP_BITS * node.writer.lane_count:
        # Bits fall about as fast as the step rises, so the answer lies within twice that.
        now = coder.step_index
        reach = now + max(excess_q8 >> 4, -FASTEST_FALL)
        if is_exact and left < node.writer.budget // LAST_SHARE:
            reach = max(reach, coder.first_step_index)
        coder.step_index = finest_step_within(state, bits_q8, min(reach, now), max(reach, now))
        state.steering.predicted_left = predict_bits(state, coder.step_index)
    if is_exact:
        excess_q8 = log2_q8(max(state.steering.predicted_left, 1)) - bits_q8
        change_q8 = clamp(PRICE_GAIN * excess_q8, -FARTHEST_Q8, FARTHEST_Q8)
        coder.search.price = times_q8(PRICE, change_q8)
    state.steering.predicted_at_look = state.steering.predicted_left


@inline
def is_time_to_steer(state: Ordered) -> bool:
    is_due = state.coder.node.block_index % INTERVAL == 0 or state.coder.was_cut != 0
    at_look = state.steering.predicted_at_look
    return is_due or state.steering.predicted_left < at_look - (at_look >> 3)


@seldom
def finish_steering(state: Ordered) -> None:
    """Keep log2 of real over predicted bits, for the next picture's plan."""
    real = 8 * max(payload_so_far(state.coder.node.writer), 0)
    state.misfit_q8 = log2_q8(real + 1) - log2_q8(state.steering.predicted_done + 1)
