"""Writes a frame."""

from encoder_node.kernels.blocks.coding.diagonals import past_of_lane, put_diagonals, start_packet
from encoder_node.kernels.blocks.coding.rows import put_mode, put_units, restart_track, use_step
from encoder_node.kernels.blocks.efforts import start_diagonals
from encoder_node.kernels.blocks.state import BlockCoder, has_diagonals
from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import inline, kernel, only_at
from encoder_node.kernels.format.blocks.heads import EFFORT_SHIFT, NO_BLOCK, enter_plane, floor_of
from encoder_node.kernels.format.blocks.rows import AFRESH, NO_EDGE, RESIDUAL, SKIPPED
from encoder_node.kernels.format.blocks.steps import MAX_STEP_INDEX, SIDE
from encoder_node.kernels.format.description import COMMON_BYTES, KEY_FRAME
from encoder_node.kernels.format.schemes.ordered_video import (
    KEEPS_PIXELS,
    KEY_STILLNESS,
    STILLNESS_SHIFT,
    first_mode_table,
)
from encoder_node.kernels.format.symbols import TABLE_LENGTH
from encoder_node.kernels.schemes.ordered_video.changes import note_visit
from encoder_node.kernels.schemes.ordered_video.modes import choose_mode, use_mode
from encoder_node.kernels.schemes.ordered_video.planning import hold_back, learn_bits, steer
from encoder_node.kernels.schemes.ordered_video.reference import update_reference
from encoder_node.kernels.schemes.ordered_video.state import (
    LONG_AGO,
    NO_REASON,
    REFRESH,
    OrderedVideo,
    offset_at,
)
from encoder_node.kernels.schemes.ordered_video.visits import bits_of, own_step, reason_for
from encoder_node.kernels.stream.accounting import is_capped, position_q2
from encoder_node.kernels.stream.packets import (
    NO_CAP,
    STUCK,
    finish_packets,
    open_unit,
    set_limit,
    settle_unit,
    start_packets,
)

KEPT_STEP = 700  # bits times squared indices, below which a block takes the step of the one before
VIDEO_PRICE = 105  # of a bit at effort 2; more than a still's, since a later frame may mend


@only_at(1, 2)
@kernel
def forget_neighbours(state: OrderedVideo, block: int, lane: int) -> None:
    """A block of another mode says nothing of this one's levels, and only those that are afresh
    say anything of a mean."""
    coder = state.coder
    past = past_of_lane(coder, lane)
    if coder.mode != coder.last_mode and past.end != NO_BLOCK:
        enter_plane(past, past.plane)
    if coder.mode != AFRESH:
        past.edges[past.plane] = NO_EDGE
        if coder.node.writer.lane_count == 1:
            floor = floor_of(past.plane, state.seen.columns[block], coder.node.coded.columns)
            coder.floors[floor] = NO_EDGE


@only_at(1, 2)
@kernel
def put_diagonal_block(state: OrderedVideo, block: int, lane: int) -> None:
    coder = state.coder
    forget_neighbours(state, block, lane)
    put_diagonals(coder, lane, state.seen.columns[block])
    coder.last_mode = coder.mode
    forget_neighbours(state, block, lane)


@only_at(0)
@kernel
def put_row_block(state: OrderedVideo, lane: int) -> None:
    """A residual's mean is not predicted, and says nothing of the next block's."""
    coder = state.coder
    edges = coder.tracks[lane].edges
    if coder.mode == RESIDUAL:
        edges[coder.node.strip.plane] = NO_EDGE
    put_units(coder, lane, True)
    if coder.mode == RESIDUAL:
        edges[coder.node.strip.plane] = NO_EDGE


@only_at(1, 2)
@kernel
def start_with_skip(state: OrderedVideo, lane: int) -> None:
    past = past_of_lane(state.coder, lane)
    start_packet(state.coder, state.coder.node.writer.lanes[lane], past, 1)
    past.step_index = state.coder.step_index


@kernel
def put_skipped(state: OrderedVideo, block: int, lane_index: int) -> None:
    coder = state.coder
    node = coder.node
    lane = node.writer.lanes[lane_index]
    coder.mode = SKIPPED
    if has_diagonals(coder):
        forget_neighbours(state, block, lane_index)
    if node.writer.held != 0 or node.writer.lane_count > 1:
        node.writer.held = 0
        set_limit(node.writer, lane)
    if lane.fresh == STUCK:
        node.writer.ran_out = 1
        return
    while True:
        open_unit(node, lane, block, 0, 1 if has_diagonals(coder) else SIDE)
        put_mode(coder, lane)
        if lane.fresh != 0:
            use_mode(state, SKIPPED)
            if has_diagonals(coder):
                start_with_skip(state, lane_index)
            else:
                restart_track(coder, lane, coder.tracks[lane_index], 0)
        if settle_unit(node, lane):
            return


@kernel
def visit_block(state: OrderedVideo, block: int, lane: int, reason: int) -> bool:
    """False if it is to be skipped after all."""
    coder = state.coder
    node = coder.node
    if is_capped(node.settings) and not hold_back(state, block) and reason != REFRESH:
        return False
    use_step(coder, offset_at(state.seen.places[block]))
    is_sent = choose_mode(state, block) != SKIPPED
    if is_sent:
        ran_out = node.writer.ran_out
        node.writer.ran_out = 0
        if has_diagonals(coder):
            put_diagonal_block(state, block, lane)
        else:
            put_row_block(state, lane)
        if node.writer.ran_out == 0:
            update_reference(state, block)
        if node.writer.ran_out != 0 or coder.mode == AFRESH:
            state.clip.notes[block] = node.writer.ran_out  # the decoder does not have it
        node.writer.ran_out |= ran_out
    note_visit(state, block)
    state.seen.tried[block] = coder.step_index
    if is_sent and coder.was_cut != 0:
        state.seen.tried[block] = MAX_STEP_INDEX
    return is_sent


@inline
def remember_block(state: OrderedVideo, block: int) -> None:
    mode = state.coder.mode
    history = state.seen.histories[block] if state.coder.node.shot.frame_type != KEY_FRAME else 0
    state.seen.histories[block] = (history << 1 | (1 if mode != SKIPPED else 0)) & 255
    state.seen.ages[block] = 0 if mode == AFRESH else min(state.seen.ages[block] + 1, LONG_AGO)


@inline
def step_to_send(coder: BlockCoder, lane: int, own: int, bits: int) -> int:
    """The lane's, if a change would take more bits than it is worth. A wrong step costs a share of
    the block's bits that grows with the square of its distance."""
    if coder.node.writer.lanes[lane].span == 0:
        return own
    last = coder.tracks[lane].step_index
    last = coder.pasts[lane].step_index if has_diagonals(coder) else last
    return last if (last - own) * (last - own) * bits < KEPT_STEP else own


@inline
def put_video_block(state: OrderedVideo, block: int) -> None:
    coder = state.coder
    node = coder.node
    plane = state.seen.places[block] & 3
    lane = state.seen.places[block] >> 2 & 3
    node.block_index = block
    node.strip.plane = plane
    first = first_mode_table(node.settings.effort, state.stillness, plane)
    coder.mode_tables = state.tables[first * TABLE_LENGTH :]
    coder.last_mode = state.last_modes[lane]
    own = own_step(state, block, state.step_index)
    reason = reason_for(state.seen, block, own)
    if reason == NO_REASON:
        put_skipped(state, block, lane)
    else:
        state.dues_left -= state.seen.dues[block]
        model = bits_of(state.seen, block, own, reason)
        coder.step_index = step_to_send(coder, lane, own, model)
        before_q2 = position_q2(node.writer, node.writer.lanes[lane])
        coder.was_cut = 0
        if not visit_block(state, block, lane, reason):
            put_skipped(state, block, lane)
        real = clamp(position_q2(node.writer, node.writer.lanes[lane]) - before_q2 >> 2, 0, 1 << 14)
        learn_bits(state.steering, reason, model, max(real, model) if coder.was_cut != 0 else real)
        if is_capped(node.settings):
            steer(state, block + 1)
    state.last_modes[lane] = coder.mode
    remember_block(state, block)


@kernel
def put_frame(state: OrderedVideo) -> None:
    coder = state.coder
    node = coder.node
    settings = node.settings
    coder.first_step_index = own_step(state, node.coded.blocks >> 1, state.step_index)
    coder.step_index = coder.first_step_index
    tools = settings.effort << EFFORT_SHIFT | state.stillness % KEY_STILLNESS << STILLNESS_SHIFT
    node.heads.description[COMMON_BYTES] = coder.first_step_index | KEEPS_PIXELS
    node.heads.description[COMMON_BYTES + 1] = tools | coder.zone - 1
    if has_diagonals(coder):
        start_diagonals(coder)
        coder.search.price = VIDEO_PRICE
    start_packets(node, node.writer.budget if is_capped(settings) else NO_CAP)
    for block in range(node.coded.blocks):
        put_video_block(state, block)
    finish_packets(node)
