"""The compressive passes, with the learned quantizer at their end."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import carve, carve_i32
from encoder_node.kernels.core.statuses import BAD_BIT_DEPTH, OK
from encoder_node.kernels.core.subset import ConstI16, ConstU8, kernel
from encoder_node.kernels.format.schemes.learned import (
    FIRST_DEPTH,
    LAST_DEPTH,
    PARAMETER_BYTES,
    SIDE_BITS,
    SIDE_ROWS,
)
from encoder_node.kernels.format.schemes.matrices import generate_matrix
from encoder_node.kernels.planning.settings import check_budget
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED, sum_rows
from encoder_node.kernels.schemes.compressive.passes import (
    begin_compressive,
    is_ready_to_write,
    reserve_compressive,
    sample_rows,
    take_measured,
)
from encoder_node.kernels.schemes.learned.coding import put_learned
from encoder_node.kernels.schemes.learned.planning import plan_learned
from encoder_node.kernels.schemes.learned.quantizer import find_sides
from encoder_node.kernels.schemes.learned.state import Learned


@kernel
def prepare_learned(state: Learned) -> int:
    common = state.compressive
    node = common.node
    bit_depth = node.settings.bit_depth
    status = reserve_compressive(common, PARAMETER_BYTES, SIDE_ROWS)
    if status != OK:
        return status
    if bit_depth != 0 and (bit_depth < FIRST_DEPTH or bit_depth > LAST_DEPTH):
        return BAD_BIT_DEPTH
    common.predictive = 1  # the planner looks at the differences between blocks
    state.row_sums = carve_i32(node.workspace, common.most_rows)
    state.sides = carve(node.workspace, node.coded.blocks)
    return check_budget(node, divide_up(node.coded.blocks * (SIDE_BITS + LAST_DEPTH), 8))


@kernel
def begin_learned(state: Learned) -> int:
    return begin_compressive(state.compressive)


@kernel
def end_learned_pass(state: Learned, first: int) -> None:
    """Earlier passes took the rows before `first`."""
    common = state.compressive
    if common.correction.rate == 0:
        plan_learned(common)
    sum_rows(
        common.area, common.seed_row, common.shuffle, state.row_sums, first, common.sampled_rows
    )
    if first == 0:
        find_sides(state)
    while is_ready_to_write(common):
        put_learned(state)


@kernel
def encode_learned_measured(state: Learned, values: ConstI16, rows: int) -> None:
    common = state.compressive
    generate_matrix(MATRIX_SEED, common.area, common.seed_row, common.shuffle)
    take_measured(common, values, rows)
    end_learned_pass(state, 0)


@kernel
def feed_learned(state: Learned, rows: ConstU8, stride: int) -> int:
    first = state.compressive.sampled_rows
    if sample_rows(state.compressive, rows, stride):
        end_learned_pass(state, first)
    return state.compressive.node.feed.row
