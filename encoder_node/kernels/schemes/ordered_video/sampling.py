"""Takes every measurement of every block, and compares it with the reference."""

from encoder_node.kernels.core.subset import (
    I16,
    ConstI16,
    ConstI32,
    ConstU8,
    inline,
    kernel,
    vector,
)
from encoder_node.kernels.format.ordered_video import FRACTION_BITS
from encoder_node.kernels.format.packets import lane_of_block
from encoder_node.kernels.format.steps import AREA, SIDE, step_offset
from encoder_node.kernels.pixels.rows import gather_block
from encoder_node.kernels.schemes.ordered.focus import focus_steps
from encoder_node.kernels.schemes.ordered.transform import GAINS, transform_columns, transform_row
from encoder_node.kernels.schemes.ordered_video.state import OrderedVideo, pack_place

ROUNDING = 1 << (15 - FRACTION_BITS)
NOISE_Q2 = 4 * 16 * AREA  # a change of four grey levels is no sign of a new scene


@inline
def energy_of(value: int) -> int:
    """In quarters."""
    halves = (value + 2) >> (FRACTION_BITS - 1)
    return halves * halves


@vector
def scale_measurements(coefficients: ConstI32, scaled: I16, count: int) -> int:
    """Gives their energy. `count` is a variable, so that compilers vectorise and do not unroll."""
    total = 0
    for index in range(count):
        value = (coefficients[index] * GAINS[index] + ROUNDING) >> (16 - FRACTION_BITS)
        scaled[index] = value
        total = total + energy_of(value)
    return total


@vector
def distance(values: ConstI16, others: ConstI16, count: int) -> int:
    total = 0
    for index in range(count):
        total = total + energy_of(values[index] - others[index])
    return total


@kernel
def measure_block(state: OrderedVideo, pixels: ConstU8, stride: int) -> None:
    node = state.ordered.node
    block = node.block_index
    coefficients = state.transformed
    current = state.current[block * AREA :]
    transform_columns(pixels, stride, coefficients, SIDE)
    for row in range(SIDE):
        transform_row(coefficients[row * SIDE :])
    detail = scale_measurements(coefficients, current, AREA) - energy_of(current[0])
    reference = state.reference[block * AREA :]
    state.details[block] = detail
    state.changes[block] = distance(current, reference, AREA)
    movement = state.changes[block] - energy_of(current[0] - reference[0])
    # A change of light moves the mean alone. In a new scene the reference is no use for the rest.
    is_new = state.changes[block] > max(detail, NOISE_Q2) and movement > detail - (detail >> 3)
    if is_new and node.strip.plane == 0:
        state.new_blocks += 1


@kernel
def measure_strip(state: OrderedVideo) -> None:
    node = state.ordered.node
    strip = node.strip
    for left in range(0, strip.width, SIDE):
        inside = min(SIDE, strip.width - left) * strip.height
        if inside < AREA:
            gather_block(strip, left, SIDE, state.ordered.neighbours)
            measure_block(state, state.ordered.neighbours, SIDE)
        else:
            measure_block(state, strip.pixels[left:], strip.stride)
        lane = lane_of_block(node.lane_count, strip.index, left // SIDE)
        offset = step_offset(strip.plane, inside)
        state.places[node.block_index] = pack_place(
            strip.plane, lane, offset, focus_steps(node, left)
        )
        node.block_index += 1
