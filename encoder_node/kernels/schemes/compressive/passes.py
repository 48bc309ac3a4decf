"""The passes over a picture: probe, second sampling, and more rows if the correction wants them."""

from encoder_node.kernels.core.arithmetic import clamp, divide_up
from encoder_node.kernels.core.state import carve, carve_i16, carve_i32
from encoder_node.kernels.core.statuses import NEEDS_FRAME_BUFFER, OK
from encoder_node.kernels.core.subset import ConstI16, ConstU8, kernel
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW
from encoder_node.kernels.format.schemes.matrices import generate_matrix
from encoder_node.kernels.pixels.rows import advance, next_strip, start_pass, take_rows
from encoder_node.kernels.planning.correction import SENT, begin_correction, next_attempt
from encoder_node.kernels.planning.network import SIGNALS
from encoder_node.kernels.planning.settings import configure
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from encoder_node.kernels.schemes.compressive.sampling import BATCH, measure_strip
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.kernels.stream.description import identify_picture

PROBE_PER_MILLE = 13  # m0


@kernel
def fixed_rate(state: Compressive) -> int:
    return max((state.node.settings.subrate_q16 * state.area + 128) >> 8, ONE_ROW)


@kernel
def begin_plan(state: Compressive) -> None:
    """The rate stays 0 if it is for the planner to choose."""
    settings = state.node.settings
    highest = state.most_rows * ONE_ROW
    state.correction.rate = 0
    if settings.subrate_q16 != 0:
        highest = min(fixed_rate(state), highest)
        state.correction.rate = highest
        state.bit_depth = settings.bit_depth
    begin_correction(state.correction, state.node, ONE_ROW, highest)


@kernel
def reserve_compressive(state: Compressive, parameter_bytes: int, least_rows: int) -> int:
    """`least_rows` are sampled even when a fixed subrate sends fewer."""
    node = state.node
    settings = node.settings
    coded = node.coded
    status = configure(node, parameter_bytes, 1)
    if status != OK:
        return status
    area = settings.block * settings.block
    state.area = area
    state.probe_rows = max(area * PROBE_PER_MILLE // 1000 | 1, least_rows)
    if settings.subrate_q16 != 0:
        state.most_rows = max(divide_up(fixed_rate(state), ONE_ROW), least_rows)
    elif settings.one_pass != 0:
        return NEEDS_FRAME_BUFFER
    else:
        # No plan takes more measurements than the budget has bits.
        state.most_rows = clamp(settings.budget * 8 // coded.luma_blocks, state.probe_rows, area)
    state.seed_row = carve_i16(node.workspace, area)
    state.shuffle = carve_i16(node.workspace, area)
    state.matrix_row = carve_i16(node.workspace, area)
    state.pixels = carve(node.workspace, area)
    state.shuffled = carve_i16(node.workspace, area * BATCH)
    state.measurements = carve_i16(node.workspace, coded.blocks * state.most_rows)
    state.plane_of_block = carve(node.workspace, coded.blocks)
    state.signals = carve_i32(node.workspace, SIGNALS)
    return OK


@kernel
def begin_compressive(state: Compressive) -> int:
    generate_matrix(MATRIX_SEED, state.area, state.seed_row, state.shuffle)
    begin_plan(state)
    state.sampled_rows = 0
    state.wanted_rows = state.probe_rows if state.correction.rate == 0 else state.most_rows
    return start_pass(state.node)


@kernel
def sample_rows(state: Compressive, rows: ConstU8, stride: int) -> bool:
    """True at the end of a pass."""
    node = state.node
    if take_rows(node, rows, stride) and state.sampled_rows == 0:
        identify_picture(node)
    while next_strip(node):
        measure_strip(state)
    if advance(node):
        return False
    state.sampled_rows = state.wanted_rows
    return True


@kernel
def is_ready_to_write(state: Compressive) -> bool:
    """When it turns false, either the stream is sent or another pass has been asked for."""
    if next_attempt(state.correction, state.node.writer, state.sampled_rows * ONE_ROW):
        return True
    if state.correction.stage != SENT:
        state.wanted_rows = divide_up(state.correction.rate, ONE_ROW)
        start_pass(state.node)
    return False


@kernel
def take_measured(state: Compressive, values: ConstI16, rows: int) -> None:
    """In place of all passes: a grey picture's blocks, with `rows` measurements each."""
    node = state.node
    state.most_rows = min(state.most_rows, rows)
    for block in range(node.coded.blocks):
        state.plane_of_block[block] = 0
        for row in range(state.most_rows):
            state.measurements[block * state.most_rows + row] = values[block * rows + row]
    begin_plan(state)
    state.sampled_rows = state.most_rows
    node.strip.height = 0
    identify_picture(node)
