"""One pass keeps the frame, and finds what has changed. Then it is planned, and written."""

from encoder_node.kernels.blocks.efforts import begin_diagonals, reserve_coder, take_subrate
from encoder_node.kernels.blocks.search.trellis import RICH_TABLES
from encoder_node.kernels.blocks.state import has_diagonals, is_thorough
from encoder_node.kernels.core.state import carve, carve_i16, carve_i32
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import ConstU8, as_i32, kernel, only_at, seldom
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
    workspace = node.workspace
    coded = node.coded
    seen = state.seen
    state.current = carve(workspace, AREA * coded.blocks)
    state.reference = carve(workspace, AREA * coded.blocks)
    seen.places = carve_i16(workspace, coded.blocks)
    seen.columns = carve_i16(workspace, coded.blocks if has_diagonals(state.coder) else 0)
    seen.left_energies = carve_i32(workspace, coded.blocks)
    seen.left_cells = carve(workspace, CELLS * coded.blocks)
    seen.tried = carve(workspace, coded.blocks)
    seen.errors = carve(workspace, coded.blocks)
    seen.probes = carve(workspace, coded.blocks)
    seen.news = carve(workspace, coded.blocks)
    seen.sights = carve(workspace, coded.blocks)
    seen.unrest = carve(workspace, coded.blocks)
    seen.dues = carve(workspace, coded.blocks)
    seen.ages = carve(workspace, coded.blocks)
    seen.histories = carve(workspace, coded.blocks)
    seen.horizons = carve(workspace, coded.blocks)


@seldom
def prepare_ordered_video(state: OrderedVideo) -> int:
    coder = state.coder
    node = coder.node
    workspace = node.workspace
    node.model.version = FORMAT_VERSION  # whatever the tables
    status = configure_stream(node, PARAMETER_BYTES, LANES)
    if status != OK:
        return status
    least = reserve_size(node, CLIP_BLOCK_BITS)
    reserve_coder(coder)
    state.bits_q8 = carve_i16(workspace, 2 * RICH_TABLES * SYMBOLS if is_thorough(coder) else 0)
    reserve_blocks(state)
    state.residual = carve(workspace, AREA)
    state.sums = carve_i32(workspace, SUMS)
    state.steering.model_bits = carve_i32(workspace, REASONS)
    state.steering.recent_model = carve_i32(workspace, REASONS)
    state.steering.recent_real = carve_i32(workspace, REASONS)
    state.last_modes = carve(workspace, LANES)
    state.tables = node.model.entropy
    coder.has_modes = 1
    coder.zone = SIDE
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
        fill_words(as_i32(state.reference), MID_GREYS, AREA // 4 * node.coded.blocks)
        if has_diagonals(state.coder):
            begin_both_sets(state)
    state.new_blocks = 0
    state.sighted = 0
    state.has_news = 0
    return start_pass(node)


@seldom
def end_video_pass(state: OrderedVideo) -> None:
    node = state.coder.node
    if state.waits_for_change != 0 and state.clip.has_begun != 0 and state.has_news == 0:
        state.clip.last_id = frame_id(state.clip.last_id, state.clip.last_id - 1)
        return
    if 2 * state.new_blocks > node.coded.luma_blocks:  # a scene cut
        node.shot.frame_type = KEY_FRAME
    mark_dues(state)
    plan_frame(state)
    put_frame(state)
    end_frame(state.clip, node)


@kernel
def feed_ordered_video(state: OrderedVideo, rows: ConstU8, stride: int) -> int:
    node = state.coder.node
    if take_rows(node, rows, stride):
        identify_frame(state.clip, node)
    while next_strip(node):
        take_strip(state)
    if not advance(node):
        end_video_pass(state)
    return node.feed.row


@kernel
def take_requests(state: OrderedVideo, feedback: ConstU8, length: int) -> None:
    """A block that was skipped in that frame was no loss, nor one that is afresh since."""
    age = min(feedback_age(state.clip, feedback, length), LONG_AGO)
    if age == NOT_OURS:
        return
    for index in range(count_noted(state.coder.node.coded, feedback, length)):
        block = first_noted(feedback) + index
        note = note_at(feedback, index)
        changed = age >= HISTORY_FRAMES or state.seen.histories[block] >> age & 1 != 0
        if (note == UNKNOWN or (note == LOST and changed)) and state.seen.ages[block] >= age:
            state.clip.notes[block] = 1
