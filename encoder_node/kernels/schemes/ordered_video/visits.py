"""Which blocks are visited at a frame's step, with what step of their own, and for how many bits.

What a calm block gains stays in every frame until its next refresh, so its bits are worth more.
"""

from encoder_node.kernels.blocks.probe import block_level
from encoder_node.kernels.core.arithmetic import clamp, log2_q8
from encoder_node.kernels.core.subset import ConstU16, Table, inline, kernel
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.description import KEY_FRAME
from encoder_node.kernels.schemes.ordered_video.state import (
    CHANGE,
    NO_REASON,
    REASONS,
    REFINEMENT,
    REFRESH,
    OrderedVideo,
    Seen,
    offset_at,
)

REQUEST_SHARE_BITS = 2  # a frame refreshes at most a quarter of its blocks on request
# In a still scene, a block's step is finer by this share of the levels by which its unrest lies
# below the frame's step, less CALM; but at most HORIZON_Q4 for each doubling of its frames left.
LASTING_Q4, CALM, HORIZON_Q4 = 7, 8, 32
LEAST_CHANGE = 5  # levels above the step; a smaller change would not pay for the block's head
# A refinement waits for a step so much finer, since small strides waste bits. Blocks differ by up
# to 7 more, or a whole picture would be due at once.
STRIDE = 2
LEAST_ERROR = 14  # levels above the step
# In a still scene, a sight gets a step this far below its level, within DEEPEST of the frame's.
SIGHT_MARGIN, DEEPEST, STILL_SHARE_BITS = 10, 32, 3
# The mean bits of blocks in the training clips, by their level above the step, in fours.
FIRST_KNOT = -24
DUE_BITS = Table(
    ConstU16, (2, 3, 4, 5, 7, 13, 18, 27, 39, 56, 89, 142, 198, 269, 370, 446, 538, 676, 800, 930)
)
OTHER_BITS = Table(
    ConstU16, (5, 5, 5, 5, 5, 6, 7, 9, 13, 21, 44, 88, 190, 265, 335, 400, 470, 550, 640, 740)
)
KNOTS = len(DUE_BITS)


@kernel
def mark_dues(state: OrderedVideo) -> None:
    """For the rolling refresh, or because the server asked. Also how long each block will last."""
    node = state.coder.node
    clip = state.clip
    gop = node.settings.gop
    is_key = node.shot.frame_type == KEY_FRAME
    phase = 0 if is_key else clip.phase
    requests = (node.coded.blocks >> REQUEST_SHARE_BITS) + 1
    state.dues_left = 0
    state.lasting_q4 = LASTING_Q4 * (node.coded.blocks - state.sighted) // node.coded.blocks
    turn = 0
    remainder = 0
    horizon = -1
    for block in range(node.coded.blocks):
        if horizon < 0:
            frames = turn - phase if turn > phase else turn - phase + gop
            frames = min(frames, node.shot.closing) if node.shot.closing != 0 else frames
            horizon = log2_q8(frames) * HORIZON_Q4 >> 12
        state.seen.horizons[block] = horizon
        is_due = is_key or turn == phase
        if not is_due and clip.notes[block] != 0 and requests != 0:
            requests -= 1
            is_due = True
        state.seen.dues[block] = 1 if is_due else 0
        if is_key:
            state.seen.unrest[block] = 0  # the scene's own is yet to be seen
        if is_due:
            state.seen.probes[block] = block_level(state.current[block * AREA :], SIDE)
            state.dues_left += 1
        remainder += gop
        if remainder >= node.coded.blocks:
            turn += remainder // node.coded.blocks
            remainder %= node.coded.blocks
            horizon = -1


@inline
def is_sighted(state: OrderedVideo, block: int) -> bool:
    is_still = state.sighted <= (state.coder.node.coded.blocks >> STILL_SHARE_BITS) + 4
    return is_still and state.seen.sights[block] != 0 and state.seen.dues[block] == 0


@inline
def own_step(state: OrderedVideo, block: int, step_index: int) -> int:
    """The index that is sent, to which the plane's offset is then added."""
    lasting = (step_index - state.seen.unrest[block] - CALM) * state.lasting_q4 >> 4
    own = step_index - clamp(lasting, 0, state.seen.horizons[block])
    if is_sighted(state, block):
        own = clamp(state.seen.sights[block] - SIGHT_MARGIN, step_index - DEEPEST, own)
    return max(own - (state.seen.places[block] >> 8), state.coder.finest_step_index)


@inline
def reason_for(seen: Seen, block: int, own: int) -> int:
    if seen.dues[block] != 0:
        return REFRESH
    real = own + offset_at(seen.places[block])
    is_coarse = seen.tried[block] - own >= STRIDE + (block * 5 & 7)
    if is_coarse and seen.errors[block] - real >= LEAST_ERROR:
        return REFINEMENT if seen.news[block] + 4 < seen.errors[block] else CHANGE
    return CHANGE if seen.news[block] - max(real, 0) >= LEAST_CHANGE else NO_REASON


@inline
def bits_of(seen: Seen, block: int, own: int, reason: int) -> int:
    level = seen.probes[block]
    knots = DUE_BITS[0:]
    if reason != REFRESH:
        level = level + seen.errors[block] >> 1
        knots = OTHER_BITS[0:]
    excess = clamp(level - own - offset_at(seen.places[block]) - FIRST_KNOT, 0, 4 * KNOTS - 5)
    knots = knots[excess >> 2 :]
    return knots[0] + ((knots[1] - knots[0]) * (excess & 3) >> 2)


@kernel
def count_visits(state: OrderedVideo, first: int, step_index: int) -> None:
    """From that block on. Fills `model_bits` and `visits`."""
    totals = state.steering.model_bits
    for reason in range(REASONS):
        totals[reason] = 0
    state.steering.visits = 0
    for block in range(first, state.coder.node.coded.blocks):
        own = own_step(state, block, step_index)
        reason = reason_for(state.seen, block, own)
        if reason != NO_REASON:
            totals[reason] += bits_of(state.seen, block, own, reason)
            state.steering.visits += 1
