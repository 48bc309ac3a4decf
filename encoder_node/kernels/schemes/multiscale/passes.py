"""One pass keeps the picture. Then come the wavelet, every measurement, and the plan."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import carve
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import (
    I16,
    I32,
    ConstI16,
    ConstU8,
    Struct,
    as_i16,
    as_i32,
    inline,
    kernel,
)
from encoder_node.kernels.format.schemes.gaussian import MEASUREMENT_BITS
from encoder_node.kernels.format.schemes.multiscale import (
    BASEBAND_ROWS,
    CELL_MATRIX,
    CELL_NORM,
    CELL_ROW_OF_ROW,
    LEVEL_OF_ROW,
    PARAMETER_BYTES,
    PLACE_OF_ROW,
    SIDE,
)
from encoder_node.kernels.pixels.rows import advance, next_strip, start_pass, take_rows
from encoder_node.kernels.planning.network import SIGNAL_BYTES
from encoder_node.kernels.planning.settings import check_budget, configure
from encoder_node.kernels.schemes.compressive.passes import begin_plan, is_ready_to_write
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.kernels.schemes.multiscale.coding import RANGE, put_multiscale
from encoder_node.kernels.schemes.multiscale.planning import plan_multiscale, refine_if_underfilled
from encoder_node.kernels.schemes.multiscale.wavelet import transform_plane
from encoder_node.kernels.stream.description import identify_picture

AREA = SIDE * SIDE
PROBE_ROWS = 5  # the baseband and one more: the least that a plan may send
POSITIVE = CELL_NORM << 16


class Multiscale(Struct):
    compressive: Compressive
    planes: I16  # one after another, each padded to whole blocks
    corners: I32  # where each block starts in them


@inline
def padded(length: int, plane: int) -> int:
    return SIDE * divide_up(length, SIDE if plane == 0 else 2 * SIDE)


@inline
def plane_start(state: Multiscale, plane: int) -> int:
    node = state.compressive.node
    return AREA * (
        0
        if plane == 0
        else node.luma_blocks
        if plane == 1
        else (node.luma_blocks + node.blocks) >> 1
    )


@kernel
def prepare_multiscale(state: Multiscale) -> int:
    common = state.compressive
    node = common.node
    status = configure(node, PARAMETER_BYTES, 1)
    if status != OK:
        return status
    common.area = AREA
    common.probe_rows = PROBE_ROWS
    common.most_rows = AREA
    common.measurements = as_i16(carve(node, 2 * AREA * node.blocks))
    common.plane_of_block = carve(node, node.blocks)
    common.previous = as_i16(carve(node, 2 * node.planes))
    common.signals = as_i32(carve(node, SIGNAL_BYTES))
    state.planes = as_i16(carve(node, 2 * AREA * node.blocks))
    state.corners = as_i32(carve(node, 4 * node.blocks))
    least_bits = max(2 * PROBE_ROWS, node.settings.bit_depth + 2)
    return check_budget(node, divide_up(node.blocks * least_bits, 8))


@kernel
def begin_multiscale(state: Multiscale) -> int:
    begin_plan(state.compressive)
    start_pass(state.compressive.node)
    return state.compressive.node.row


@kernel
def keep_strip(state: Multiscale) -> None:
    node = state.compressive.node
    strip = node.strip
    width = padded(node.width, strip.plane)
    start = plane_start(state, strip.plane) + strip.index * SIDE * width
    for y in range(SIDE):
        source = strip.pixels[min(y, strip.height - 1) * strip.stride :]
        for x in range(width):
            state.planes[start + y * width + x] = (source[min(x, strip.width - 1)] - 128) * (
                1 << MEASUREMENT_BITS
            )
    for left in range(0, width, SIDE):
        state.compressive.plane_of_block[node.block_index] = strip.plane
        state.corners[node.block_index] = start + left
        node.block_index += 1


@kernel
def measure_tree(tree: ConstI16, width: int, values: I16) -> None:
    for row in range(AREA):
        cell = tree[PLACE_OF_ROW[row] // SIDE * width + PLACE_OF_ROW[row] % SIDE :]
        if row < BASEBAND_ROWS:
            values[row] = cell[0]
        else:
            apart = SIDE >> LEVEL_OF_ROW[row]
            weights = CELL_MATRIX[4 * CELL_ROW_OF_ROW[row] :]
            total = weights[0] * cell[0] + weights[1] * cell[apart]
            total += weights[2] * cell[apart * width] + weights[3] * cell[apart * width + apart]
            values[row] = (total + POSITIVE + CELL_NORM // 2) // CELL_NORM - POSITIVE // CELL_NORM


@kernel
def feed_multiscale(state: Multiscale, rows: ConstU8, stride: int) -> int:
    common = state.compressive
    node = common.node
    take_rows(node, rows, stride)
    if node.strips_waiting != 0:
        identify_picture(node)
    while next_strip(node):
        keep_strip(state)
    if advance(node):
        return node.row
    for plane in range(node.planes):
        transform_plane(
            state.planes[plane_start(state, plane) :],
            padded(node.width, plane),
            padded(node.height, plane),
        )
    for block in range(node.blocks):
        width = padded(node.width, common.plane_of_block[block])
        measure_tree(
            state.planes[state.corners[block] :], width, common.measurements[block * AREA :]
        )
    common.sampled_rows = AREA
    common.spread = RANGE
    if common.correction.rate == 0:
        plan_multiscale(common)
    while is_ready_to_write(common):
        put_multiscale(common)
        refine_if_underfilled(common)
    return node.row
