"""Gives a frame its bytes, finds the step that should spend them, and moves it if they stray."""

from encoder_node.kernels.blocks.state import has_diagonals
from encoder_node.kernels.core.arithmetic import clamp, floor_log2, log2_q8, ratio
from encoder_node.kernels.core.subset import inline, kernel, mul_shift, seldom
from encoder_node.kernels.format.blocks.rows import SKIPPED
from encoder_node.kernels.format.blocks.steps import MAX_STEP_INDEX
from encoder_node.kernels.format.description import KEY_FRAME
from encoder_node.kernels.format.schemes.ordered_video import KEY_STILLNESS, first_mode_table
from encoder_node.kernels.format.symbols import PROBABILITY_BITS, TABLE_LENGTH
from encoder_node.kernels.planning.clip import BUFFER_FRAMES
from encoder_node.kernels.schemes.ordered_video.state import REASONS, FrameSteering, OrderedVideo
from encoder_node.kernels.schemes.ordered_video.visits import count_visits
from encoder_node.kernels.stream.accounting import (
    bytes_left,
    head_bytes,
    is_capped,
    overhead_in,
    payload_left,
)
from encoder_node.kernels.stream.description import is_clip
from encoder_node.kernels.stream.framing import whole_packet_bytes

LARGEST_PLANNED = 1 << 24  # bytes; so that bits and their ratios fit 32 bits
# A key frame takes this share of the loan, unless it comes soon after another. The next few take
# the rest, if the scene proves to be still.
KEY_SHARE_Q4 = 5
RESTLESS_FRAMES = 16
EARLY_FRAMES = 2
RESERVE_Q4 = 10  # of a budget, which is kept for a sudden change
# Over so many frames it spends what is saved beyond that, repays a debt, and regains the reserve.
SPENDING_FRAMES, REPAYING_FRAMES, SAVING_FRAMES = 2, 128, 4
PRIOR_BITS = 200  # the weight of the rate model as it is, against what recent blocks took
MARGIN_BYTES, MARGIN_SHARE = 8, 16  # the aim is short of the cap by these, of what is left
CUT_BYTES = 4  # to send the rest of the present block as zeros
KEY_BLOCK_BITS, DUE_BLOCK_BITS, NEXT_BLOCKS_BITS = 4, 12, 48  # held back for later blocks
LOOK_SHIFT = 3  # it looks again after an eighth of the bits that were left
FIRST_STEP_INDEX = 48
FASTEST_FALL = 2  # step indices at one look; more use spare bytes sooner, and risk a spree


@seldom
def start_planning(state: OrderedVideo) -> None:
    state.step_index = FIRST_STEP_INDEX
    state.steering.since_key = RESTLESS_FRAMES
    for reason in range(REASONS):
        state.steering.recent_model[reason] = PRIOR_BITS
        state.steering.recent_real[reason] = PRIOR_BITS


@inline
def is_on_its_own(state: OrderedVideo) -> bool:
    """No later frame can use what it leaves."""
    node = state.coder.node
    return node.shot.closing == 1 or node.settings.packets != 0 or not is_clip(node.settings)


@seldom
def allot_bytes(state: OrderedVideo) -> None:
    """A debt is no more than the frames that are sure to follow can repay, at half of each."""
    node = state.coder.node
    clip = state.clip
    steering = state.steering
    repaid = clamp(clip.allowance - node.smallest_budget, 0, clip.allowance >> 1)
    frames = 2 * node.settings.buffer
    loan = repaid * (min(frames, node.shot.closing - 1) if node.shot.closing != 0 else frames)
    node.writer.budget = clip.allowance + clip.saved + loan
    spare = clip.saved - (clip.allowance >> 4) * RESERVE_Q4
    extra = spare // SPENDING_FRAMES if spare >= 0 else -(-spare // REPAYING_FRAMES)
    steering.target = clip.allowance + extra
    steering.target -= max(-spare - loan, 0) // SAVING_FRAMES
    if node.shot.closing != 0 and clip.saved < 0:
        steering.target = min(steering.target, clip.allowance - -clip.saved // node.shot.closing)
    if is_on_its_own(state):
        steering.target = node.writer.budget
    elif node.shot.frame_type == KEY_FRAME:
        share_q4 = KEY_SHARE_Q4 if steering.since_key >= RESTLESS_FRAMES else 0
        steering.target = max(steering.target, node.writer.budget - (loan >> 4) * (16 - share_q4))
    elif steering.since_key < EARLY_FRAMES and 4 * state.sighted < node.coded.blocks:
        steering.target += max(clip.saved + loan - clip.allowance, 0) >> 1
    steering.since_key = (
        0 if node.shot.frame_type == KEY_FRAME else min(steering.since_key + 1, RESTLESS_FRAMES)
    )
    steering.target = clamp(steering.target, 0, min(node.writer.budget, LARGEST_PLANNED))


@kernel
def skip_bits_q8(state: OrderedVideo) -> int:
    """Of a skipped block after another."""
    first = first_mode_table(state.coder.node.settings.effort, state.stillness, 0)
    table = state.tables[(first + SKIPPED) * TABLE_LENGTH :]
    return (PROBABILITY_BITS << 8) - log2_q8(table[SKIPPED + 1] - table[SKIPPED]) + 2


@kernel
def expected_bits(steering: FrameSteering) -> int:
    total = 1
    for reason in range(REASONS):
        gain_q8 = ratio(steering.recent_real[reason], steering.recent_model[reason], 8)
        total += mul_shift(max(steering.model_bits[reason], 0), clamp(gain_q8, 16, 1024), 8)
    return total


@kernel
def fit_step(state: OrderedVideo, first: int, bits: int, low: int) -> None:
    """The finest at which the blocks from there take those bits. It starts from the present one."""
    high = MAX_STEP_INDEX
    step_index = clamp(state.step_index, low, high)
    counted = -1
    while low < high:
        count_visits(state, first, step_index)
        counted = step_index
        excess_q8 = log2_q8(expected_bits(state.steering)) - log2_q8(max(bits, 1))
        if excess_q8 > 0:
            low = step_index + 1
        else:
            high = step_index
        move = clamp(excess_q8 >> 6, -8, 8) + (1 if excess_q8 > 0 else 0)
        step_index = clamp(step_index + move, low, max(high - 1, low))
    state.step_index = high
    if counted != high:
        count_visits(state, first, high)


@seldom
def plan_frame(state: OrderedVideo) -> None:
    node = state.coder.node
    steering = state.steering
    for reason in range(REASONS):
        gain_q8 = min(ratio(steering.recent_real[reason], steering.recent_model[reason], 8), 1024)
        steering.recent_model[reason] = max(steering.recent_model[reason] >> 1, PRIOR_BITS)
        steering.recent_real[reason] = mul_shift(steering.recent_model[reason], gain_q8, 8)
    if is_capped(node.settings):
        allot_bytes(state)
        bits = 8 * (steering.target - overhead_in(node, steering.target) - MARGIN_BYTES)
        fit_step(state, 0, bits, state.coder.finest_step_index)
    else:
        state.step_index = state.coder.finest_step_index
        count_visits(state, 0, state.step_index)
    state.stillness = KEY_STILLNESS
    if node.shot.frame_type != KEY_FRAME:
        octaves = floor_log2(node.coded.blocks // (steering.visits + 1) + 1)
        state.stillness = min(octaves, KEY_STILLNESS - 1)
    steering.bits_to_look = expected_bits(steering) >> LOOK_SHIFT


@kernel
def hold_back(state: OrderedVideo, block: int) -> bool:
    """Enough for a coarse version of the later blocks that are due, and to skip the others. False
    if that leaves this block next to nothing."""
    node = state.coder.node
    shot = node.shot
    later = node.coded.blocks - 1 - block
    bits = state.dues_left * (KEY_BLOCK_BITS if shot.frame_type == KEY_FRAME else DUE_BLOCK_BITS)
    if shot.frame_type != KEY_FRAME:
        bits += mul_shift(later, skip_bits_q8(state), 8)
    bits += min(NEXT_BLOCKS_BITS, 12 * later) * node.writer.lane_count
    node.writer.held = CUT_BYTES + (bits >> 3)
    if has_diagonals(state.coder):  # zeros are dear where levels are large
        node.writer.held += min(state.steering.target // node.coded.blocks >> 3, 3 * CUT_BYTES)
    if node.writer.opened == 1 and node.writer.budget > whole_packet_bytes(node.settings):
        node.writer.held += head_bytes(node)  # the second packet repeats the description
    return bytes_left(node.writer) > node.writer.held + CUT_BYTES


@kernel
def steer(state: OrderedVideo, block: int) -> None:
    """Before that block. The frames to come make up for a miss, if it is within their means."""
    node = state.coder.node
    writer = node.writer
    if state.steering.bits_to_look > 0 and state.coder.was_cut == 0:
        return
    expected = expected_bits(state.steering)
    left = min(payload_left(node), LARGEST_PLANNED)
    most = left - (left // MARGIN_SHARE if left > 0 else 0) - max(writer.held >> 1, MARGIN_BYTES)
    unplanned = min(writer.budget, LARGEST_PLANNED) - state.steering.target
    room = (BUFFER_FRAMES - 2) * state.clip.allowance - state.clip.saved
    least = min(left - unplanned, most)
    if not is_on_its_own(state) and node.shot.frame_type != KEY_FRAME:
        least -= clamp(room, 0, LARGEST_PLANNED)
    most = min(most, left - unplanned + (min(unplanned, state.steering.target) >> 1))
    slack = max(expected >> 4, 24)
    if expected > 8 * most + (slack >> 1) or expected < 8 * least - slack:
        finest = max(state.step_index - FASTEST_FALL, state.coder.finest_step_index)
        fit_step(state, block, 8 * (most if expected > 8 * most else least), finest)
    state.steering.bits_to_look = expected_bits(state.steering) >> LOOK_SHIFT


@kernel
def learn_bits(steering: FrameSteering, reason: int, model: int, real: int) -> None:
    """The fewer bits are left, the more they resemble the latest ones."""
    steering.bits_to_look -= max(model, real)
    steering.model_bits[reason] -= model
    steering.recent_model[reason] += model
    steering.recent_real[reason] += real
    if steering.recent_model[reason] > max(steering.model_bits[reason], 20 * PRIOR_BITS):
        steering.recent_model[reason] -= steering.recent_model[reason] >> 2
        steering.recent_real[reason] -= steering.recent_real[reason] >> 2
