"""Writes a frame, and keeps the reference as the decoder will have it."""

from encoder_node.kernels.core.arithmetic import clamp, divide_nearest, log2_q8
from encoder_node.kernels.core.subset import as_i16, kernel, mul_shift
from encoder_node.kernels.format.description import COMMON_BYTES, KEY_FRAME
from encoder_node.kernels.format.ordered import AFRESH, NO_EDGE, ORDERED_TABLES, RESIDUAL, SKIPPED
from encoder_node.kernels.format.ordered_video import FRACTION_BITS, LARGEST, first_mode_table
from encoder_node.kernels.format.steps import AREA, MAX_STEP_INDEX, SIDE, step_q8_of
from encoder_node.kernels.format.symbols import TABLE_LENGTH
from encoder_node.kernels.planning.clip import FINEST
from encoder_node.kernels.schemes.ordered.coding import is_zero, magnitude_of, put_units, use_step
from encoder_node.kernels.schemes.ordered.neighbours import GRID_STRIDE
from encoder_node.kernels.schemes.ordered_video.modes import REQUEST_SHARE_BITS, choose_mode
from encoder_node.kernels.schemes.ordered_video.state import (
    LONG_AGO,
    LOWEST_OFFSET,
    OrderedVideo,
)
from encoder_node.kernels.stream.packets import finish_packets, start_packets

PARAMETER_BYTES = 2


@kernel
def update_reference(state: OrderedVideo, block: int) -> None:
    """Quantizes again, as the coder just did; its grid of neighbours is still there."""
    ordered = state.ordered
    reference = state.reference[block * AREA :]
    if ordered.mode == AFRESH:
        for index in range(AREA):
            reference[index] = 0
    mean = divide_nearest(ordered.sent_mean_q4, 16 >> FRACTION_BITS)
    reference[0] = clamp(reference[0] + mean, -LARGEST, LARGEST)
    for row in range(ordered.rows):
        last = ordered.lengths[row] - 1
        for column in range(1 if row == 0 else 0, last + 1):
            place = row * SIDE + column
            value_q3 = as_i16(ordered.block)[place]
            neighbours = ordered.neighbours[row * GRID_STRIDE + column]
            if column == last or not is_zero(ordered, value_q3, neighbours):
                size_q8 = magnitude_of(ordered, value_q3) * ordered.step_q8
                change = divide_nearest(
                    size_q8 if value_q3 >= 0 else -size_q8, 256 >> FRACTION_BITS
                )
                reference[place] = clamp(reference[place] + change, -LARGEST, LARGEST)


@kernel
def remember_block(state: OrderedVideo, block: int, sent: bool) -> None:
    mode = state.ordered.mode
    if state.ordered.node.frame_type == KEY_FRAME:
        state.histories[block] = 0
    state.histories[block] = (state.histories[block] << 1 | (1 if mode != SKIPPED else 0)) & 255
    state.ages[block] = 0 if mode == AFRESH else min(state.ages[block] + 1, LONG_AGO)
    if mode == SKIPPED:
        state.skipped += 1
    elif not sent:
        state.clip.notes[block] = 1  # the budget ran out, and the decoder does not have this
    else:
        update_reference(state, block)
        if mode == AFRESH:
            state.clip.notes[block] = 0


@kernel
def put_video_block(state: OrderedVideo, block: int) -> None:
    ordered = state.ordered
    node = ordered.node
    place = state.places[block]
    plane = place & 3
    lane = place >> 2 & 3
    ordered.step_index = max(ordered.step_index - (place >> 8), 0)
    step_index = clamp(ordered.step_index + (place >> 4 & 15) + LOWEST_OFFSET, 0, MAX_STEP_INDEX)
    use_step(ordered, step_q8_of(step_index))
    choose_mode(state, block)
    node.block_index = block
    node.strip.plane = plane
    node.model.entropy = state.tables[
        (ORDERED_TABLES if ordered.mode == RESIDUAL else 0) * TABLE_LENGTH :
    ]
    ordered.mode_tables = state.tables[first_mode_table(state.stillness, plane) * TABLE_LENGTH :]
    ordered.last_mode = state.last_modes[lane]
    # A residual's mean is not predicted, and says nothing of the next block's.
    if ordered.mode == RESIDUAL:
        ordered.tracks[lane].edges[plane] = NO_EDGE
    sent = put_units(ordered, lane, True)
    if ordered.mode == RESIDUAL:
        ordered.tracks[lane].edges[plane] = NO_EDGE
    state.last_modes[lane] = ordered.mode
    if node.rehearsal == 0:
        remember_block(state, block, sent)


@kernel
def put_frame(state: OrderedVideo) -> None:
    """The rate gives a step index with a fraction: that share of the blocks get the next one."""
    ordered = state.ordered
    node = ordered.node
    index_q5 = min(log2_q8(FINEST) - log2_q8(state.clip.correction.rate), MAX_STEP_INDEX << 5)
    coarser_from = node.blocks - mul_shift(node.blocks, index_q5 & 31, 5)
    ordered.first_step_index = index_q5 >> 5
    node.description[COMMON_BYTES] = ordered.first_step_index
    node.description[COMMON_BYTES + 1] = state.stillness << 5 | ordered.zone
    state.requests_left = (node.blocks >> REQUEST_SHARE_BITS) + 1
    state.skipped = 0
    start_packets(node, state.clip.correction.cap)
    for block in range(node.blocks):
        ordered.step_index = ordered.first_step_index + (1 if block >= coarser_from else 0)
        put_video_block(state, block)
    state.modes_rate = state.clip.correction.rate
    finish_packets(node)
