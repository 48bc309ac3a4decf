"""One pass measures the frame. The correction then finds the step that spends its bytes."""

from encoder_node.kernels.core.arithmetic import floor_log2
from encoder_node.kernels.core.state import carve
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import ConstU8, as_i16, as_i32, kernel
from encoder_node.kernels.format.description import KEY_FRAME
from encoder_node.kernels.format.ordered_video import KEY_STILLNESS, LOST, UNKNOWN
from encoder_node.kernels.format.steps import AREA, SIDE
from encoder_node.kernels.pixels.rows import advance, next_strip, start_pass, take_rows
from encoder_node.kernels.planning.clip import (
    COARSEST,
    FINEST,
    NOT_OURS,
    begin_frame,
    begin_search,
    count_noted,
    end_frame,
    feedback_age,
    first_noted,
    identify_frame,
    note_at,
    reserve_clip,
)
from encoder_node.kernels.planning.correction import next_attempt
from encoder_node.kernels.planning.settings import check_budget, configure_stream
from encoder_node.kernels.planning.sizing import reserve_size
from encoder_node.kernels.schemes.ordered.passes import reserve_coder
from encoder_node.kernels.schemes.ordered.planning import zone_of
from encoder_node.kernels.schemes.ordered_video.coding import PARAMETER_BYTES, put_frame
from encoder_node.kernels.schemes.ordered_video.sampling import measure_strip
from encoder_node.kernels.schemes.ordered_video.state import LONG_AGO, OrderedVideo

USUAL_GOP = 60  # frames; fewer heal a loss sooner, and cost more bits
SLACK_BITS = 2  # wide, because rehearsals are most of the work
LANES = 4  # the most that the format has
# For each luma block, in choosing the size. It is few, since a still scene sharpens over time.
CLIP_BLOCK_BITS = 9
HISTORY_FRAMES = 8  # the bits of a block's history


@kernel
def prepare_ordered_video(state: OrderedVideo) -> int:
    ordered = state.ordered
    node = ordered.node
    status = configure_stream(node, PARAMETER_BYTES, LANES)
    if status != OK:
        return status
    least = reserve_size(node, CLIP_BLOCK_BITS)
    reserve_coder(ordered)
    state.transformed = as_i32(carve(node, 4 * AREA))
    state.current = as_i16(carve(node, 2 * AREA * node.blocks))
    state.reference = as_i16(carve(node, 2 * AREA * node.blocks))
    state.changes = as_i32(carve(node, 4 * node.blocks))
    state.details = as_i32(carve(node, 4 * node.blocks))
    state.modes = carve(node, node.blocks)
    state.places = as_i16(carve(node, 2 * node.blocks))
    state.ages = carve(node, node.blocks)
    state.histories = carve(node, node.blocks)
    state.last_modes = carve(node, LANES)
    state.tables = node.model.entropy
    ordered.zone = SIDE
    status = check_budget(node, least)
    reserve_clip(state.clip, node, USUAL_GOP)
    if node.settings.subrate_q16 != 0:
        ordered.zone = zone_of(node.settings.subrate_q16)
        state.clip.highest_rate = COARSEST << node.settings.bit_depth
    return status


@kernel
def begin_ordered_video(state: OrderedVideo) -> int:
    node = state.ordered.node
    begin_frame(state.clip, node)
    if state.clip.has_begun == 0:
        for index in range(AREA * node.blocks):
            state.reference[index] = 0
    state.new_blocks = 0
    state.modes_rate = 0
    start_pass(node)
    return node.row


@kernel
def end_video_pass(state: OrderedVideo) -> None:
    node = state.ordered.node
    clip = state.clip
    if 2 * state.new_blocks > node.luma_blocks:  # a scene cut
        node.frame_type = KEY_FRAME
    state.stillness = KEY_STILLNESS
    if node.frame_type != KEY_FRAME:
        coded = node.blocks - state.skipped
        state.stillness = min(floor_log2(node.blocks // (coded + 1) + 1), KEY_STILLNESS - 1)
    begin_search(clip, node, clip.correction.rate, FINEST, SLACK_BITS)
    while next_attempt(clip.correction, node, FINEST):
        put_frame(state)
    end_frame(clip, node)


@kernel
def feed_ordered_video(state: OrderedVideo, rows: ConstU8, stride: int) -> int:
    node = state.ordered.node
    take_rows(node, rows, stride)
    if node.strips_waiting != 0:
        identify_frame(state.clip, node)
    while next_strip(node):
        measure_strip(state)
    if not advance(node):
        end_video_pass(state)
    return node.row


@kernel
def take_requests(state: OrderedVideo, feedback: ConstU8, length: int) -> None:
    """A block that was skipped in that frame was no loss, nor one that is afresh since."""
    age = min(feedback_age(state.clip, feedback, length), LONG_AGO)
    if age == NOT_OURS:
        return
    for index in range(count_noted(state.ordered.node, feedback, length)):
        block = first_noted(feedback) + index
        note = note_at(feedback, index)
        changed = age >= HISTORY_FRAMES or state.histories[block] >> age & 1 != 0
        if (note == UNKNOWN or (note == LOST and changed)) and state.ages[block] >= age:
            state.clip.notes[block] = 1
