"""One pass keeps the frame, and finds what has changed. Then it is planned, and written."""

from encoder_node.kernels.blocks.efforts import begin_diagonals, reserve_coder, take_subrate
from encoder_node.kernels.blocks.search.trellis import RICH_TABLES
from encoder_node.kernels.blocks.state import has_diagonals, is_thorough
from encoder_node.kernels.core.state import carve
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import ConstU8, as_i16, as_i32, kernel, only_at, seldom
from encoder_node.kernels.format.blocks.rows import AFRESH, RESIDUAL
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.description import FORMAT_VERSION, KEY_FRAME, frame_id
from encoder_node.kernels.format.schemes.ordered_video import LOST, PARAMETER_BYTES, UNKNOWN
from encoder_node.kernels.format.symbols import SYMBOLS
from encoder_node.kernels.pixels.rows import advance, next_strip, start_pass, take_rows
from encoder_node.kernels.planning.clip import (
    NOT_OURS,
    begin_frame,
    count_noted,
    end_frame,
    feedback_age,
    first_noted,
    identify_frame,
    note_at,
    reserve_clip,
)
from encoder_node.kernels.planning.settings import check_budget, configure_stream
from encoder_node.kernels.planning.sizing import reserve_size
from encoder_node.kernels.schemes.ordered_video.changes import CELLS, take_strip
from encoder_node.kernels.schemes.ordered_video.coding import put_frame
from encoder_node.kernels.schemes.ordered_video.modes import use_mode
from encoder_node.kernels.schemes.ordered_video.planning import plan_frame, start_planning
from encoder_node.kernels.schemes.ordered_video.reference import SUMS, fill_words
from encoder_node.kernels.schemes.ordered_video.state import LONG_AGO, REASONS, OrderedVideo
from encoder_node.kernels.schemes.ordered_video.visits import mark_dues

USUAL_GOP = 60  # frames; fewer heal a loss sooner, and cost more bits
LANES = 4  # the most that the format has
# For each luma block, in choosing the size. It is few, since a still scene sharpens over time.
CLIP_BLOCK_BITS = 9
MID_GREYS = 0x80808080 - (1 << 32)
HISTORY_FRAMES = 8  # the bits of a block's history


@seldom
def reserve_blocks(state: OrderedVideo) -> None:
    node = state.coder.node
    state.current = carve(node, AREA * node.blocks)
    state.reference = carve(node, AREA * node.blocks)
    state.places = as_i16(carve(node, 2 * node.blocks))
    state.columns = as_i16(carve(node, 2 * node.blocks if has_diagonals(state.coder) else 0))
    state.left_energies = as_i32(carve(node, 4 * node.blocks))
    state.left_cells = carve(node, CELLS * node.blocks)
    state.tried = carve(node, node.blocks)
    state.errors = carve(node, node.blocks)
    state.probes = carve(node, node.blocks)
    state.news = carve(node, node.blocks)
    state.sights = carve(node, node.blocks)
    state.unrest = carve(node, node.blocks)
    state.dues = carve(node, node.blocks)
    state.ages = carve(node, node.blocks)
    state.histories = carve(node, node.blocks)
    state.horizons = carve(node, node.blocks)


@seldom
def prepare_ordered_video(state: OrderedVideo) -> int:
    coder = state.coder
    node = coder.node
    node.model.version = FORMAT_VERSION  # whatever the tables
    status = configure_stream(node, PARAMETER_BYTES, LANES)
    if status != OK:
        return status
    least = reserve_size(node, CLIP_BLOCK_BITS)
    reserve_coder(coder)
    state.bits_q8 = as_i16(carve(node, 4 * RICH_TABLES * SYMBOLS if is_thorough(coder) else 0))
    reserve_blocks(state)
    state.residual = carve(node, AREA)
    state.sums = as_i32(carve(node, 4 * SUMS))
    state.model_bits = as_i32(carve(node, 4 * REASONS))
    state.recent_model = as_i32(carve(node, 4 * REASONS))
    state.recent_real = as_i32(carve(node, 4 * REASONS))
    state.last_modes = carve(node, LANES)
    state.tables = node.model.entropy
    coder.has_modes = 1
    coder.zone = SIDE
    coder.finest_step_index = 0
    status = check_budget(node, least)
    reserve_clip(state.clip, node, USUAL_GOP)
    if node.settings.subrate_q16 != 0:
        take_subrate(coder)
    return status


@only_at(1, 2)
@seldom
def begin_both_sets(state: OrderedVideo) -> None:
    use_mode(state, RESIDUAL)
    begin_diagonals(state.coder)
    use_mode(state, AFRESH)
    begin_diagonals(state.coder)


@seldom
def begin_ordered_video(state: OrderedVideo) -> int:
    node = state.coder.node
    begin_frame(state.clip, node)
    if state.clip.has_begun == 0:
        start_planning(state)
        fill_words(as_i32(state.reference), MID_GREYS, AREA // 4 * node.blocks)
        if has_diagonals(state.coder):
            begin_both_sets(state)
    state.new_blocks = 0
    state.sighted = 0
    state.has_news = 0
    start_pass(node)
    return node.row


@seldom
def end_video_pass(state: OrderedVideo) -> None:
    node = state.coder.node
    if state.waits_for_change != 0 and state.clip.has_begun != 0 and state.has_news == 0:
        state.clip.last_id = frame_id(state.clip.last_id, state.clip.last_id - 1)
        return
    if 2 * state.new_blocks > node.luma_blocks:  # a scene cut
        node.frame_type = KEY_FRAME
    mark_dues(state)
    plan_frame(state)
    put_frame(state)
    end_frame(state.clip, node)


@kernel
def feed_ordered_video(state: OrderedVideo, rows: ConstU8, stride: int) -> int:
    node = state.coder.node
    take_rows(node, rows, stride)
    if node.strips_waiting != 0:
        identify_frame(state.clip, node)
    while next_strip(node):
        take_strip(state)
    if not advance(node):
        end_video_pass(state)
    return node.row


@kernel
def take_requests(state: OrderedVideo, feedback: ConstU8, length: int) -> None:
    """A block that was skipped in that frame was no loss, nor one that is afresh since."""
    age = min(feedback_age(state.clip, feedback, length), LONG_AGO)
    if age == NOT_OURS:
        return
    for index in range(count_noted(state.coder.node, feedback, length)):
        block = first_noted(feedback) + index
        note = note_at(feedback, index)
        changed = age >= HISTORY_FRAMES or state.histories[block] >> age & 1 != 0
        if (note == UNKNOWN or (note == LOST and changed)) and state.ages[block] >= age:
            state.clip.notes[block] = 1
