"""The passes over a picture: probe, then sample; or both at once, planned from the last picture."""

from encoder_node.kernels.arithmetic import clamp, divide_up
from encoder_node.kernels.description import COMMON_BYTES, identify_picture
from encoder_node.kernels.network import SIGNAL_BYTES
from encoder_node.kernels.ordered.coding import put_block, use_step
from encoder_node.kernels.ordered.contexts import GRID_BYTES
from encoder_node.kernels.ordered.feedback import (
    account_for_block,
    finish_feedback,
    is_time_to_steer,
    start_feedback,
    steer,
)
from encoder_node.kernels.ordered.planning import (
    count_levels,
    find_features,
    plan_fixed,
    plan_ordered,
)
from encoder_node.kernels.ordered.probe import block_level
from encoder_node.kernels.ordered.rate_model import BINS, MAX_LEVEL
from encoder_node.kernels.ordered.sampling import looks_smooth, sample_block, sample_smooth_block
from encoder_node.kernels.ordered.state import AREA, SIDE, Ordered
from encoder_node.kernels.ordered.steps import MAX_STEP_INDEX, step_offset, step_q8_of
from encoder_node.kernels.packets import (
    NO_CAP,
    finish_packets,
    is_capped,
    lane_of_block,
    start_packets,
)
from encoder_node.kernels.rows import advance, gather_block, next_strip, start_pass, take_rows
from encoder_node.kernels.settings import OK, check_budget, configure
from encoder_node.kernels.state import carve
from encoder_node.kernels.subset import ConstU8, as_i32, inline, kernel, seldom

PARAMETER_BYTES = 2
# A block with few pixels in the picture repeats them, so it needs fewer bits than it seems to.
SLIVER = 64
SLIVER_LEVELS = 6
LEAST_BLOCK_BITS = 4
TYPICAL_LEVEL = 56  # stands in for a previous picture, until there is one


@inline
def reserve_coder(state: Ordered) -> None:
    node = state.node
    state.lengths = carve(node, SIDE)
    state.neighbours = carve(node, max(GRID_BYTES, AREA))
    state.neighbour_words = as_i32(state.neighbours)
    state.edge_block = state.neighbours
    state.coefficients = as_i32(carve(node, max(4 * AREA, SIGNAL_BYTES)))
    for index in range(node.lane_count):
        state.tracks[index].edges = as_i32(carve(node, 4 * 3))


@seldom
def prepare_ordered(state: Ordered) -> int:
    node = state.node
    status = configure(node, PARAMETER_BYTES, 4)
    if status != OK:
        return status
    state.levels = carve(node, node.blocks)
    state.histogram = as_i32(carve(node, 4 * BINS))
    reserve_coder(state)
    state.signals = state.coefficients
    state.has_history = 0
    state.misfit_q8 = 0
    return check_budget(node, divide_up(node.blocks * LEAST_BLOCK_BITS, 8))


@seldom
def begin_ordered(state: Ordered) -> int:
    node = state.node
    state.probing = 1 if node.settings.one_pass == 0 else 0
    if state.probing != 0:
        state.misfit_q8 = 0
    elif state.has_history == 0:
        for block in range(node.blocks):
            state.levels[block] = TYPICAL_LEVEL
    start_pass(node)
    return node.row


@seldom
def start_coding(state: Ordered) -> None:
    node = state.node
    count_levels(state)
    find_features(state)
    state.finest_step_index = 0
    if node.settings.subrate_q16 != 0:
        plan_fixed(state)
    else:
        plan_ordered(state)
    state.first_step_index = state.step_index
    start_feedback(state)
    node.description[COMMON_BYTES] = state.step_index
    node.description[COMMON_BYTES + 1] = state.zone
    identify_picture(node)
    start_packets(node, node.budget if is_capped(node) else NO_CAP)


@kernel
def visit_strip(state: Ordered) -> None:
    """Probe each block, code it, or do both."""
    node = state.node
    strip = node.strip
    for left in range(0, strip.width, SIDE):
        pixels = strip.pixels[left:]
        stride = strip.stride
        inside = min(SIDE, strip.width - left) * strip.height
        if inside < AREA:
            gather_block(strip, left, SIDE, state.edge_block)
            pixels = state.edge_block
            stride = SIDE
        offset = step_offset(strip.plane, inside)
        planned_level = state.levels[node.block_index] if state.probing == 0 else 0
        if state.probing != 0 or node.settings.one_pass != 0:
            state.levels[node.block_index] = clamp(
                block_level(pixels, stride) - offset - (SLIVER_LEVELS if inside < SLIVER else 0),
                0,
                MAX_LEVEL,
            )
        if state.probing == 0:
            if is_capped(node) and is_time_to_steer(state):
                steer(state)
            use_step(state, step_q8_of(clamp(state.step_index + offset, 0, MAX_STEP_INDEX)))
            smooth = looks_smooth(state, state.levels[node.block_index])
            if not smooth or not sample_smooth_block(state, pixels, stride):
                sample_block(state, pixels, stride)
            put_block(state, lane_of_block(node.lane_count, strip.index, left // SIDE))
            account_for_block(state, planned_level, state.levels[node.block_index])
        node.block_index += 1


@kernel
def feed_ordered(state: Ordered, rows: ConstU8, stride: int) -> int:
    node = state.node
    take_rows(node, rows, stride)
    if node.row == 0 and state.probing == 0:
        start_coding(state)
    while next_strip(node):
        visit_strip(state)
    if advance(node):
        return node.row
    if state.probing != 0:
        state.probing = 0
        start_pass(node)
    else:
        if is_capped(node):
            finish_feedback(state)
        state.has_history = 1
        finish_packets(node)
    return node.row
