"""Sets the block coder up for its effort, and takes a still's block through efforts 1 and 2."""

from encoder_node.kernels.blocks.coding.diagonals import floor_count, past_of_lane, put_diagonals
from encoder_node.kernels.blocks.coding.neighbours import NEIGHBOUR_BYTES
from encoder_node.kernels.blocks.quantizer.rounding import round_block
from encoder_node.kernels.blocks.quantizer.sampling import NEEDS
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
from encoder_node.kernels.blocks.state import BlockCoder, has_diagonals, is_thorough
from encoder_node.kernels.core.state import carve, carve_i16, carve_i32
from encoder_node.kernels.core.subset import ConstU8, as_i16, inline, kernel, only_at, seldom
from encoder_node.kernels.format.blocks.diagonals import (
    GRID_BYTES,
    RICH_INPUTS,
    RICH_UNITS,
    SIMPLE_INPUTS,
    SIMPLE_UNITS,
    TRAITS,
)
from encoder_node.kernels.format.blocks.heads import PAST_BYTES, start_past
from encoder_node.kernels.format.blocks.partitions import PARTITIONS
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.symbols import SYMBOLS
from encoder_node.kernels.pixels.geometry import chroma_width
from encoder_node.kernels.planning.network import SIGNALS


@inline
def reserve_coder(coder: BlockCoder) -> None:
    node = coder.node
    block = coder.block
    node.can_focus = 1
    block.lengths = carve(node.workspace, SIDE)
    block.neighbours = carve(node.workspace, AREA if has_diagonals(coder) else NEIGHBOUR_BYTES)
    words = AREA if is_thorough(coder) else 2 * SIDE if has_diagonals(coder) else 0
    block.coefficients = carve_i32(node.workspace, max(words, SIGNALS))
    block.values = carve(node.workspace, 2 * AREA)
    block.needs = carve_i32(node.workspace, NEEDS)
    for index in range(node.writer.lane_count):
        coder.tracks[index].edges = carve_i32(node.workspace, 3)
    if has_diagonals(coder):
        reserve_diagonals(coder)


@inline
def take_subrate(coder: BlockCoder) -> None:
    """The zone is the smallest that holds it, and the finest step spans 4096 in the bit depth."""
    coder.zone = 1
    while coder.zone * coder.zone * 256 < coder.node.settings.subrate_q16:
        coder.zone += 1
    coder.finest_step_index = 8 * (12 - coder.node.settings.bit_depth)


@only_at(1, 2)
@seldom
def reserve_diagonals(coder: BlockCoder) -> None:
    """For the largest size that may be coded."""
    node = coder.node
    contexts = coder.contexts
    coded = node.coded
    workspace = node.workspace
    contexts.network = node.model.quantizer
    contexts.units = RICH_UNITS if is_thorough(coder) else SIMPLE_UNITS
    contexts.grid = carve(workspace, GRID_BYTES)
    contexts.traits = carve_i32(workspace, TRAITS)
    contexts.sums = carve_i32(workspace, contexts.units + 1)
    contexts.inputs = carve_i32(workspace, RICH_INPUTS if is_thorough(coder) else SIMPLE_INPUTS)
    coder.floors = carve_i32(workspace, floor_count(coded, node.writer))
    coder.block.quantized = as_i16(coder.block.values)
    for index in range(node.writer.lane_count):
        coder.pasts[index].magnitudes = carve(workspace, PAST_BYTES)
        coder.pasts[index].edges = coder.tracks[index].edges
    if is_thorough(coder):
        coder.search.tried = carve_i16(workspace, AREA)
        coder.search.columns = carve_i32(workspace, 3 * AREA)
        coder.search.sizes = carve_i32(workspace, SIZES_LENGTH)
        coder.search.estimates = carve_i32(workspace, PARTITIONS)
        coder.search.paths = carve_i32(workspace, SEARCH_WORDS)
        coder.search.options = carve_i16(workspace, OPTIONS * AREA)
        coder.search.turns = carve(workspace, AREA)
        coder.search.classes = carve(workspace, SIDE)
        coder.search.bits_q8 = carve_i16(workspace, RICH_TABLES * SYMBOLS)
        coder.search.decided = carve(workspace, coded.blocks)
        coder.search.guide = carve(workspace, SIDE * chroma_width(coded) * (coded.planes >> 1))
        coder.search.guided = carve(workspace, 2 * AREA)


@only_at(1, 2)
@seldom
def begin_diagonals(coder: BlockCoder) -> None:
    """Before each picture."""
    for index in range(GRID_BYTES):
        coder.contexts.grid[index] = 0
    coder.contexts.diagonal = 0
    if is_thorough(coder):
        count_bits(coder)
        for place in range(AREA, SIZES_LENGTH):
            coder.search.sizes[place] = 0
        for block in range(coder.node.coded.blocks):
            coder.search.decided[block] = UNDECIDED


@only_at(1, 2)
@seldom
def start_diagonals(coder: BlockCoder) -> None:
    """Before each pass that codes."""
    coder.search.price = PRICE
    for index in range(coder.node.writer.lane_count):
        start_past(coder.pasts[index], 0, coder.floors, 0)


@only_at(1, 2)
@kernel
def send_by_diagonals(
    coder: BlockCoder, pixels: ConstU8, stride: int, column: int, lane: int, is_hasty: bool
) -> None:
    """In haste, effort 1 tries half resolution, and effort 2 searches one partition and forgets it.
    Otherwise a block keeps the partition of its first rehearsal."""
    node = coder.node
    past = past_of_lane(coder, lane)
    coder.block.slope = 0
    if not is_thorough(coder):
        round_block(coder, pixels, stride, is_hasty)
    else:
        if node.strip.plane != 0 and not is_hasty:
            pixels = predict_chroma(coder, past, pixels, stride, column * SIDE)
            stride = SIDE
        elif node.coded.planes > 1 and node.strip.plane == 0 and column == 0:
            keep_guide(coder)
        decided = coder.search.decided[node.block_index :]
        search_block(coder, past, pixels, stride, decided[0], 1 if is_hasty else SEARCHED)
        decided[0] = UNDECIDED if is_hasty else coder.block.partition
    put_diagonals(coder, lane, column)
