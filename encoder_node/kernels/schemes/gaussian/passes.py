"""The compressive passes, with Chen's planner and a uniform quantizer at their end."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import carve_i16
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import ConstI16, ConstU8, kernel
from encoder_node.kernels.format.schemes.gaussian import PARAMETER_BYTES
from encoder_node.kernels.planning.settings import check_budget
from encoder_node.kernels.schemes.compressive.depths import FIRST_DEPTH
from encoder_node.kernels.schemes.compressive.passes import (
    is_ready_to_write,
    reserve_compressive,
    sample_rows,
    take_measured,
)
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.kernels.schemes.gaussian.coding import put_measurements
from encoder_node.kernels.schemes.gaussian.planning import plan_gaussian


@kernel
def prepare_gaussian(state: Compressive, predictive: int) -> int:
    node = state.node
    status = reserve_compressive(state, PARAMETER_BYTES, 1)
    if status != OK:
        return status
    state.predictive = predictive
    state.previous = carve_i16(node.workspace, node.coded.planes * state.most_rows)
    least_bits = max(state.probe_rows * FIRST_DEPTH, max(node.settings.bit_depth + 2, 6))
    return check_budget(node, divide_up(node.coded.blocks * least_bits, 8))


@kernel
def end_gaussian_pass(state: Compressive) -> None:
    if state.correction.rate == 0:
        plan_gaussian(state)
    while is_ready_to_write(state):
        put_measurements(state)


@kernel
def encode_measured(state: Compressive, values: ConstI16, rows: int) -> None:
    take_measured(state, values, rows)
    end_gaussian_pass(state)


@kernel
def feed_gaussian(state: Compressive, rows: ConstU8, stride: int) -> int:
    if sample_rows(state, rows, stride):
        end_gaussian_pass(state)
    return state.node.feed.row


@kernel
def prepare_uniform(state: Compressive) -> int:
    return prepare_gaussian(state, 0)


@kernel
def prepare_dpcm(state: Compressive) -> int:
    return prepare_gaussian(state, 1)
