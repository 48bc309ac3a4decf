"""What a pass does with the strips that are ready: probe their blocks, or code them."""

from encoder_node.kernels.blocks.coding.rows import put_block, use_step
from encoder_node.kernels.blocks.distortion import detail_energy
from encoder_node.kernels.blocks.efforts import send_by_diagonals
from encoder_node.kernels.blocks.focus import focus_steps
from encoder_node.kernels.blocks.probe import block_level
from encoder_node.kernels.blocks.quantizer.sampling import looks_smooth, sample_block
from encoder_node.kernels.blocks.state import has_diagonals, is_thorough
from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.features import BUILT_SCALE
from encoder_node.kernels.core.state import Strip
from encoder_node.kernels.core.subset import inline, kernel
from encoder_node.kernels.format.blocks.steps import AREA, SIDE, step_offset
from encoder_node.kernels.format.packets import lane_of_block
from encoder_node.kernels.pixels.geometry import shrink_factor
from encoder_node.kernels.pixels.rows import (
    gather_block,
    keep_whole_strip,
    next_strip,
    rewind_strips,
)
from encoder_node.kernels.schemes.ordered.rate_model import MAX_LEVEL
from encoder_node.kernels.schemes.ordered.state import TRYING, Ordered
from encoder_node.kernels.schemes.ordered.steering import (
    account_for_block,
    is_time_to_steer,
    note_cost,
    steer,
)
from encoder_node.kernels.schemes.ordered.survey import note_error
from encoder_node.kernels.stream.accounting import is_capped, position_q2

# A block with few pixels in the picture repeats them, so it needs fewer bits than it seems to.
SLIVER = 64  # pixels
SLIVER_LEVELS = 6  # taken off its level, in eighths of an octave
NEARLY_GREY = 2  # levels of chroma; more would drop a tint that can be seen


@inline
def pixels_inside(strip: Strip, left: int) -> int:
    return min(SIDE, strip.width - left) * strip.height


@kernel
def colourfulness_of(strip: Strip) -> int:
    furthest = 0
    for y in range(strip.height):
        for x in range(strip.width):
            furthest = max(furthest, abs(strip.pixels[y * strip.stride + x] - 128))
    return furthest


@kernel
def probe_strips(state: Ordered) -> None:
    node = state.coder.node
    strip = node.strip
    while next_strip(node):
        if has_diagonals(state.coder) and strip.plane != 0 and state.colourfulness <= NEARLY_GREY:
            state.colourfulness = colourfulness_of(strip)
        for left in range(0, strip.width, SIDE):
            inside = pixels_inside(strip, left)
            if inside < AREA:
                gather_block(strip, left, SIDE, state.coder.block.neighbours)
                level = block_level(state.coder.block.neighbours, SIDE)
                level -= SLIVER_LEVELS if inside < SLIVER else 0
            else:
                level = block_level(strip.pixels[left:], strip.stride)
            level += focus_steps(node, left) - step_offset(strip.plane, inside)
            state.levels[node.block_index] = clamp(level, 0, MAX_LEVEL)
            node.block_index += 1
    rewind_strips(node)


@inline
def code_block(state: Ordered, left: int, lane: int) -> None:
    node = state.coder.node
    strip = node.strip
    coder = state.coder
    pixels = strip.pixels[left:]
    stride = strip.stride
    inside = pixels_inside(strip, left)
    if inside < AREA:
        gather_block(strip, left, SIDE, coder.block.neighbours)
        pixels = coder.block.neighbours
        stride = SIDE
    planned = coder.step_index
    smooth = looks_smooth(coder, state.levels[node.block_index])
    coder.step_index = max(planned - focus_steps(node, left), 0)
    use_step(coder, step_offset(strip.plane, inside))
    is_trial = BUILT_SCALE != 0 and state.stage == TRYING
    energy = detail_energy(pixels, stride) if is_trial else 0
    if has_diagonals(coder):
        is_hasty = is_trial if is_thorough(coder) else smooth
        send_by_diagonals(coder, pixels, stride, left // SIDE, lane, is_hasty)
    else:
        sample_block(coder, pixels, stride, smooth)
        put_block(coder, lane)
    if is_trial:
        note_error(state, energy, inside)
    coder.step_index = planned


@kernel
def code_strips(state: Ordered) -> None:
    """A rehearsal keeps to one step, and notes what each block costs."""
    node = state.coder.node
    while next_strip(node):
        if BUILT_SCALE != 0 and state.stage == TRYING and shrink_factor(node) == 1:
            keep_whole_strip(node)
        for left in range(0, node.strip.width, SIDE):
            lane = lane_of_block(node.writer.lane_count, node.strip.index, left // SIDE)
            before_q2 = 0
            if node.writer.rehearsal != 0:
                before_q2 = position_q2(node.writer, node.writer.lanes[lane])
            elif is_capped(node.settings):
                if is_time_to_steer(state):
                    steer(state)
                account_for_block(state)
            code_block(state, left, lane)
            if node.writer.rehearsal != 0:
                note_cost(state, position_q2(node.writer, node.writer.lanes[lane]) - before_q2)
            node.block_index += 1
