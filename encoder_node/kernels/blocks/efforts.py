"""What efforts 1 and 2 need beyond effort 0: their memory, and their way through a block."""

from encoder_node.kernels.blocks.coding.diagonals import (
    floor_count,
    past_of_lane,
    put_diagonals,
)
from encoder_node.kernels.blocks.quantizer.rounding import round_block
from encoder_node.kernels.blocks.search.searching import (
    PRICE,
    SEARCHED,
    SIZES_LENGTH,
    UNDECIDED,
    search_block,
)
from encoder_node.kernels.blocks.search.slopes import keep_guide, predict_chroma
from encoder_node.kernels.blocks.search.trellis import (
    OPTIONS,
    RICH_TABLES,
    SEARCH_WORDS,
    count_bits,
)
from encoder_node.kernels.core.state import carve
from encoder_node.kernels.core.subset import ConstU8, as_i16, as_i32, kernel, only_at, seldom
from encoder_node.kernels.format.blocks.diagonals import (
    GRID_BYTES,
    RICH_INPUTS,
    RICH_UNITS,
    SIMPLE_INPUTS,
    SIMPLE_UNITS,
    TRAITS,
    UNIT_EIGHTHS,
)
from encoder_node.kernels.format.blocks.heads import PAST_BYTES, start_past
from encoder_node.kernels.format.blocks.partitions import PARTITIONS
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.symbols import SYMBOLS
from encoder_node.kernels.pixels.geometry import chroma_width
from encoder_node.kernels.schemes.ordered.state import TRYING, Ordered, is_thorough


@only_at(1, 2)
@seldom
def reserve_diagonals(state: Ordered) -> None:
    """For the largest size that may be coded."""
    node = state.node
    contexts = state.contexts
    contexts.network = node.model.quantizer
    contexts.units = RICH_UNITS if is_thorough(state) else SIMPLE_UNITS
    contexts.grid = carve(node, GRID_BYTES)
    contexts.traits = as_i32(carve(node, 4 * TRAITS))
    contexts.sums = as_i32(carve(node, 4 * (contexts.units + 1)))
    contexts.inputs = as_i32(
        carve(node, 4 * (RICH_INPUTS if is_thorough(state) else SIMPLE_INPUTS))
    )
    state.floors = as_i32(carve(node, 4 * floor_count(state)))
    state.quantized = as_i16(state.block)
    for index in range(node.lane_count):
        state.pasts[index].magnitudes = carve(node, PAST_BYTES)
        state.pasts[index].edges = state.tracks[index].edges
    if is_thorough(state):
        state.tried = as_i16(carve(node, 2 * AREA))
        state.columns = as_i32(carve(node, 4 * 3 * AREA))
        state.sizes = as_i32(carve(node, 4 * SIZES_LENGTH))
        state.estimates = as_i32(carve(node, 4 * PARTITIONS))
        state.paths = as_i32(carve(node, 4 * SEARCH_WORDS))
        state.options = as_i16(carve(node, 2 * OPTIONS * AREA))
        state.turns = carve(node, AREA)
        state.classes = carve(node, SIDE)
        state.bits_q8 = as_i16(carve(node, 2 * RICH_TABLES * SYMBOLS))
        state.decided = carve(node, node.blocks)
        state.guide = carve(node, SIDE * chroma_width(node) * (node.planes >> 1))
        state.guided = carve(node, 2 * AREA)


@only_at(1, 2)
@seldom
def begin_diagonals(state: Ordered) -> None:
    """Before each picture."""
    for index in range(GRID_BYTES):
        state.contexts.grid[index] = 0
    state.contexts.diagonal = 0
    if is_thorough(state):
        count_bits(state)
        for place in range(AREA, SIZES_LENGTH):
            state.sizes[place] = 0
        for block in range(state.node.blocks):
            state.decided[block] = UNDECIDED


@only_at(1, 2)
@seldom
def start_diagonals(state: Ordered) -> None:
    """Before each pass that codes."""
    state.price = PRICE
    for index in range(state.node.lane_count):
        start_past(state.pasts[index], 0, state.floors, 0)


@only_at(1, 2)
@kernel
def send_by_diagonals(
    state: Ordered, pixels: ConstU8, stride: int, column: int, lane: int, is_smooth: bool
) -> None:
    """A trial of a size is hasty. Otherwise a block keeps the partition of its first rehearsal."""
    node = state.node
    past = past_of_lane(state, lane)
    state.slope = 0
    if not is_thorough(state):
        round_block(state, pixels, stride, is_smooth)
    else:
        state.unit_q8 = state.step_q8 * UNIT_EIGHTHS >> 3
        is_hasty = state.stage == TRYING
        if node.strip.plane != 0 and not is_hasty:
            pixels = predict_chroma(state, past, pixels, stride, column * SIDE)
            stride = SIDE
        elif node.planes > 1 and node.strip.plane == 0 and column == 0:
            keep_guide(state)
        block = node.block_index
        search_block(state, past, pixels, stride, state.decided[block], 1 if is_hasty else SEARCHED)
        state.decided[block] = UNDECIDED if is_hasty else state.partition
    put_diagonals(state, lane, column)
