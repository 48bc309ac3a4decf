"""Takes every measurement of every block, and compares it with the frame before."""

from encoder_node.kernels.description import KEY_FRAME
from encoder_node.kernels.ordered.state import AREA, SIDE
from encoder_node.kernels.ordered.steps import step_offset
from encoder_node.kernels.ordered.transform import GAINS, transform_columns, transform_row
from encoder_node.kernels.ordered_video.state import FRACTION_BITS, OrderedVideo, pack_place
from encoder_node.kernels.packets import lane_of_block
from encoder_node.kernels.rows import gather_block
from encoder_node.kernels.subset import ConstU8, inline, kernel, mul_shift

NOISE_Q2 = 4 * 16 * AREA  # a change of four grey levels is no sign of a new scene


@inline
def energy_of(value: int) -> int:
    """In quarters."""
    return mul_shift(value, value, 2 * FRACTION_BITS - 2)


@kernel
def measure_block(state: OrderedVideo, pixels: ConstU8, stride: int) -> None:
    node = state.ordered.node
    coefficients = state.ordered.coefficients
    current = state.current[node.block_index * AREA :]
    reference = state.reference[node.block_index * AREA :]
    transform_columns(pixels, stride, coefficients, SIDE)
    for row in range(SIDE):
        transform_row(coefficients[row * SIDE :])
    for index in range(AREA):
        scaled = coefficients[index] * GAINS[index] + (1 << (15 - FRACTION_BITS))
        coefficients[index] = scaled >> (16 - FRACTION_BITS)
    if node.frame_type != KEY_FRAME:
        detail = 0
        movement = 0
        change = energy_of(coefficients[0] - reference[0])
        for place in range(1, AREA):
            detail += energy_of(coefficients[place])
            movement += energy_of(coefficients[place] - current[place])
            change += energy_of(coefficients[place] - reference[place])
        state.changes[node.block_index] = change
        if node.strip.plane == 0 and movement > max(detail, NOISE_Q2):
            state.new_blocks += 1
    for kept in range(AREA):
        current[kept] = coefficients[kept]


@kernel
def measure_strip(state: OrderedVideo) -> None:
    node = state.ordered.node
    strip = node.strip
    for left in range(0, strip.width, SIDE):
        inside = min(SIDE, strip.width - left) * strip.height
        if inside < AREA:
            gather_block(strip, left, SIDE, state.ordered.edge_block)
            measure_block(state, state.ordered.edge_block, SIDE)
        else:
            measure_block(state, strip.pixels[left:], strip.stride)
        lane = lane_of_block(node.lane_count, strip.index, left // SIDE)
        offset = step_offset(strip.plane, inside)
        state.places[node.block_index] = pack_place(strip.plane, lane, offset)
        node.block_index += 1
