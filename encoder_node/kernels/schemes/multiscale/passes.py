"""One pass keeps the picture. Then come the wavelet, every measurement, and the plan."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import carve, carve_i16, carve_i32
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import I16, I32, ConstI16, ConstU8, Struct, inline, kernel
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
from encoder_node.kernels.planning.network import SIGNALS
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
    chroma_blocks = (node.coded.blocks - node.coded.luma_blocks) >> 1
    return AREA * (node.coded.luma_blocks + (plane - 1) * chroma_blocks if plane != 0 else 0)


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
    common.measurements = carve_i16(node.workspace, AREA * node.coded.blocks)
    common.plane_of_block = carve(node.workspace, node.coded.blocks)
    common.previous = carve_i16(node.workspace, node.coded.planes)
    common.signals = carve_i32(node.workspace, SIGNALS)
    state.planes = carve_i16(node.workspace, AREA * node.coded.blocks)
    state.corners = carve_i32(node.workspace, node.coded.blocks)
    least_bits = max(2 * PROBE_ROWS, node.settings.bit_depth + 2)
    return check_budget(node, divide_up(node.coded.blocks * least_bits, 8))


@kernel
def begin_multiscale(state: Multiscale) -> int:
    begin_plan(state.compressive)
    return start_pass(state.compressive.node)


@kernel
def keep_strip(state: Multiscale) -> None:
    node = state.compressive.node
    strip = node.strip
    width = padded(node.coded.width, strip.plane)
    start = plane_start(state, strip.plane) + strip.index * SIDE * width
    for y in range(SIDE):
        source = strip.pixels[min(y, strip.height - 1) * strip.stride :]
        for x in range(width):
            level = source[min(x, strip.width - 1)] - 128
            state.planes[start + y * width + x] = level * (1 << MEASUREMENT_BITS)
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
    if take_rows(node, rows, stride):
        identify_picture(node)
    while next_strip(node):
        keep_strip(state)
    if advance(node):
        return node.feed.row
    for plane in range(node.coded.planes):
        pixels = state.planes[plane_start(state, plane) :]
        transform_plane(pixels, padded(node.coded.width, plane), padded(node.coded.height, plane))
    for block in range(node.coded.blocks):
        width = padded(node.coded.width, common.plane_of_block[block])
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
    return node.feed.row
