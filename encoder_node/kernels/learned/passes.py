"""The Gaussian schemes' passes, with another quantizer at their end."""

from encoder_node.kernels.arithmetic import divide_up
from encoder_node.kernels.gaussian.matrix import MATRIX_SEED, generate_matrix, sum_rows
from encoder_node.kernels.gaussian.passes import (
    begin_gaussian,
    is_ready_to_write,
    reserve_gaussian,
    sample_rows,
    take_measured,
)
from encoder_node.kernels.learned.coding import PARAMETER_BYTES, SIDE_BITS, put_learned
from encoder_node.kernels.learned.planning import plan_learned
from encoder_node.kernels.learned.quantizer import find_sides
from encoder_node.kernels.learned.state import FIRST_DEPTH, LAST_DEPTH, SIDE_ROWS, Learned
from encoder_node.kernels.settings import BAD_BIT_DEPTH, OK, check_budget
from encoder_node.kernels.state import carve
from encoder_node.kernels.subset import ConstI16, ConstU8, as_i32, kernel


@kernel
def prepare_learned(state: Learned) -> int:
    common = state.gaussian
    node = common.node
    bit_depth = node.settings.bit_depth
    status = reserve_gaussian(common, PARAMETER_BYTES, SIDE_ROWS)
    if status != OK:
        return status
    if bit_depth != 0 and (bit_depth < FIRST_DEPTH or bit_depth > LAST_DEPTH):
        return BAD_BIT_DEPTH
    common.predictive = 1  # the planner looks at the differences between blocks
    state.row_sums = as_i32(carve(node, 4 * common.most_rows))
    state.sides = carve(node, node.blocks)
    return check_budget(node, divide_up(node.blocks * (SIDE_BITS + LAST_DEPTH), 8))


@kernel
def begin_learned(state: Learned) -> int:
    return begin_gaussian(state.gaussian)


@kernel
def end_learned_pass(state: Learned) -> None:
    common = state.gaussian
    if common.correction.rate == 0:
        plan_learned(common)
    sum_rows(common.area, common.seed_row, common.shuffle, state.row_sums, common.sampled_rows)
    find_sides(state)
    while is_ready_to_write(common):
        put_learned(state)


@kernel
def encode_learned_measured(state: Learned, values: ConstI16, rows: int) -> None:
    common = state.gaussian
    generate_matrix(MATRIX_SEED, common.area, common.seed_row, common.shuffle)
    take_measured(common, values, rows)
    end_learned_pass(state)


@kernel
def feed_learned(state: Learned, rows: ConstU8, stride: int) -> int:
    if sample_rows(state.gaussian, rows, stride):
        end_learned_pass(state)
    return state.gaussian.node.row
