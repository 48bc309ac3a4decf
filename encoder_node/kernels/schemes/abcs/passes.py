"""One pass keeps the picture. Then come the choices, the measurements and the correction."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import carve, carve_i16, carve_i32
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import ConstU8, kernel
from encoder_node.kernels.format.schemes.abcs import AREA, COARSEST, FINEST, PARAMETER_BYTES
from encoder_node.kernels.pixels.rows import advance, next_strip, start_pass, take_rows
from encoder_node.kernels.planning.correction import REHEARSED, begin_correction, next_attempt
from encoder_node.kernels.planning.settings import check_budget, configure
from encoder_node.kernels.schemes.abcs.adaptation import (
    LEVELS,
    allocate,
    choose_scan,
    choose_shape,
    find_saliencies,
)
from encoder_node.kernels.schemes.abcs.coding import put_abcs
from encoder_node.kernels.schemes.abcs.planning import WHOLE, plan_abcs
from encoder_node.kernels.schemes.abcs.sampling import measure_blocks
from encoder_node.kernels.schemes.abcs.state import Abcs, plane_start
from encoder_node.kernels.stream.description import identify_picture

LEAST_BLOCK_BITS = 3  # a budget with fewer for each block is refused
MOST_REPLANS = 8  # each moves the subrate, and measures the whole picture again
DENSEST = 64 * WHOLE  # a subrate at which every block that is not flat has all its measurements


@kernel
def prepare_abcs(state: Abcs) -> int:
    node = state.node
    coded = node.coded
    status = configure(node, PARAMETER_BYTES, 1)
    if status != OK:
        return status
    state.most_blocks = coded.blocks + (coded.blocks >> 3)  # other shapes may need more padding
    state.planes = carve(node.workspace, plane_start(coded, coded.planes))
    state.pixels = carve(node.workspace, AREA)
    state.places = carve(node.workspace, AREA)
    state.histogram = carve_i32(node.workspace, LEVELS)
    state.saliencies = carve(node.workspace, state.most_blocks)
    state.classes = carve(node.workspace, state.most_blocks)
    state.measurements = carve_i16(node.workspace, AREA * state.most_blocks)
    return check_budget(node, divide_up(coded.blocks * LEAST_BLOCK_BITS, 8))


@kernel
def begin_abcs(state: Abcs) -> int:
    return start_pass(state.node)


@kernel
def keep_strip(state: Abcs) -> None:
    node = state.node
    strip = node.strip
    top = strip.index * node.settings.block
    target = state.planes[plane_start(node.coded, strip.plane) + top * strip.width :]
    for y in range(strip.height):
        for x in range(strip.width):
            target[y * strip.width + x] = strip.pixels[y * strip.stride + x]


@kernel
def replan_if_stuck(state: Abcs) -> None:
    """When no step can meet the budget, the subrate moves instead."""
    node = state.node
    correction = state.correction
    writer = node.writer
    if correction.stage != REHEARSED or state.replans == MOST_REPLANS:
        return
    spare = writer.spent < writer.budget - (writer.budget >> 6) and node.settings.subrate_q16 == 0
    if correction.rate == COARSEST and writer.spent > writer.budget:
        state.subrate_q16 >>= 2
    elif correction.rate == FINEST and spare and state.subrate_q16 < DENSEST:
        state.subrate_q16 = min(2 * state.subrate_q16, DENSEST)
    else:
        return
    state.replans += 1
    allocate(state)
    measure_blocks(state)
    begin_correction(correction, node, COARSEST, FINEST)


@kernel
def feed_abcs(state: Abcs, rows: ConstU8, stride: int) -> int:
    node = state.node
    if take_rows(node, rows, stride):
        identify_picture(node)
    while next_strip(node):
        keep_strip(state)
    if advance(node):
        return node.feed.row
    choose_shape(state)
    choose_scan(state)
    find_saliencies(state)
    plan_abcs(state)
    allocate(state)
    measure_blocks(state)
    while next_attempt(state.correction, node.writer, FINEST):
        put_abcs(state)
        replan_if_stuck(state)
    return node.feed.row
