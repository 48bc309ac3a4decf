"""One pass measures the frame. The correction then finds the price of a bit."""

from encoder_node.kernels.core.arithmetic import divide_up, exp2_q8, log2_q8
from encoder_node.kernels.core.state import carve, carve_i16, carve_i32
from encoder_node.kernels.core.statuses import BAD_BIT_DEPTH, OK
from encoder_node.kernels.core.subset import ConstU8, kernel
from encoder_node.kernels.format.description import FRAME_MASK, KEY_FRAME
from encoder_node.kernels.format.schemes.rrcvs import (
    AREA,
    PARAMETER_BYTES,
    QP_CLASSES,
    generate_shuffle,
)
from encoder_node.kernels.pixels.rows import advance, next_strip, start_pass, take_rows
from encoder_node.kernels.planning.clip import (
    FINEST,
    NOT_OURS,
    begin_frame,
    begin_search,
    count_noted,
    end_frame,
    feedback_age,
    first_noted,
    has_room_to_save,
    identify_frame,
    note_at,
    reserve_clip,
)
from encoder_node.kernels.planning.correction import next_attempt
from encoder_node.kernels.planning.settings import check_budget, configure
from encoder_node.kernels.schemes.rrcvs.coding import put_frame
from encoder_node.kernels.schemes.rrcvs.sampling import measure_strip
from encoder_node.kernels.schemes.rrcvs.state import Rrcvs

USUAL_GOP = 2  # frames, as in the paper; more save key frames, and let residuals grow
SLACK_BITS = 5  # a frame within 1/32 will do; closer takes more rehearsals
LEAST_BLOCK_BITS = 10  # a budget with fewer for each block is refused


@kernel
def prepare_rrcvs(state: Rrcvs) -> int:
    node = state.node
    status = configure(node, PARAMETER_BYTES, 1)
    if status != OK:
        return status
    if node.settings.bit_depth > QP_CLASSES:
        return BAD_BIT_DEPTH
    state.shuffle = carve(node.workspace, AREA)
    state.pixels = carve(node.workspace, AREA)
    state.current = carve_i16(node.workspace, AREA * node.coded.blocks)
    state.key = carve_i16(node.workspace, AREA * node.coded.blocks)
    state.levels = carve_i16(node.workspace, node.coded.blocks)
    state.plane_of_block = carve(node.workspace, node.coded.blocks)
    state.last_means = carve_i32(node.workspace, 3)
    status = check_budget(node, divide_up(node.coded.blocks * LEAST_BLOCK_BITS, 8))
    reserve_clip(state.clip, node, USUAL_GOP)
    state.key_rate = state.clip.correction.rate
    state.last_residual_id = NOT_OURS
    if node.settings.subrate_q16 != 0:
        state.clip.highest_rate = max(16 * node.settings.subrate_q16, AREA)
    return status


@kernel
def begin_rrcvs(state: Rrcvs) -> int:
    node = state.node
    begin_frame(state.clip, node)
    if state.clip.has_begun == 0:
        generate_shuffle(state.shuffle)
    if state.clip.phase == 0:
        node.shot.frame_type = KEY_FRAME
    return start_pass(node)


@kernel
def end_rrcvs_pass(state: Rrcvs) -> None:
    """A key frame's error shows in its whole GOP, so a CS frame's bits are that much dearer.

    What a CS frame leaves goes to the next key frame.
    """
    node = state.node
    clip = state.clip
    rate = state.key_rate
    highest = FINEST
    if node.shot.frame_type != KEY_FRAME and node.settings.budget != 0:
        rate = exp2_q8(log2_q8(rate) - (log2_q8(node.settings.gop) >> 1))
        highest = rate if has_room_to_save(clip, node) else FINEST
    begin_search(clip, node, rate, highest, SLACK_BITS)
    while next_attempt(clip.correction, node.writer, FINEST):
        put_frame(state)
    if node.shot.frame_type == KEY_FRAME:
        state.key_rate = clip.correction.rate
    else:
        state.last_residual_id = clip.last_id
        for block in range(node.coded.blocks):
            clip.notes[block] = 0
    end_frame(clip, node)


@kernel
def feed_rrcvs(state: Rrcvs, rows: ConstU8, stride: int) -> int:
    node = state.node
    if take_rows(node, rows, stride):
        identify_frame(state.clip, node)
    while next_strip(node):
        measure_strip(state)
    if not advance(node):
        end_rrcvs_pass(state)
    return node.feed.row


@kernel
def take_variances(state: Rrcvs, feedback: ConstU8, length: int) -> None:
    """Only those of the latest CS frame count; any others are late."""
    latest = (state.clip.last_id - state.last_residual_id) & FRAME_MASK
    if state.last_residual_id == NOT_OURS or feedback_age(state.clip, feedback, length) != latest:
        return
    for index in range(count_noted(state.node.coded, feedback, length)):
        state.clip.notes[first_noted(feedback) + index] = note_at(feedback, index)
