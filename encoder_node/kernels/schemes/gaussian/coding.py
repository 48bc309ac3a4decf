"""Entropy coding of quantizer indices, one measurement to a unit.

Mun 2012 quantizes the difference from the previous block's dequantized measurement. That value
lies on the quantizer's own lattice, so coding the difference of the two indices is the same thing.
"""

from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.description import COMMON_BYTES
from encoder_node.kernels.format.schemes.gaussian import UNKNOWN
from encoder_node.kernels.format.schemes.residuals import running_scale
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from encoder_node.kernels.schemes.compressive.state import Compressive, rows_of
from encoder_node.kernels.schemes.gaussian.open_loop import is_left_to_the_step, stretch_range
from encoder_node.kernels.schemes.gaussian.quantizer import (
    find_centre_and_scale,
    find_range,
    quantize,
)
from encoder_node.kernels.stream.framing import put_integer
from encoder_node.kernels.stream.packets import (
    finish_packets,
    open_unit,
    settle_unit,
    start_packets,
)
from encoder_node.kernels.stream.residuals import put_residual


@kernel
def fit_quantizer(state: Compressive) -> None:
    count = find_range(state)
    find_centre_and_scale(state, count)
    if is_left_to_the_step(state):
        stretch_range(state, count)
        find_centre_and_scale(state, count)


@kernel
def put_parameters(state: Compressive) -> None:
    target = state.node.heads.description[COMMON_BYTES:]
    target[0] = MATRIX_SEED
    put_integer(target[1:], state.bit_depth << 20 | state.correction.rate, 3)
    put_integer(target[4:], state.lowest, 2)
    put_integer(target[6:], state.spread, 2)
    put_integer(target[8:], state.centre, 2)
    put_integer(target[10:], state.scale_q4, 2)


@kernel
def put_measurements(state: Compressive) -> None:
    node = state.node
    model = node.model
    lane = node.writer.lanes[0]
    fit_quantizer(state)
    put_parameters(state)
    start_packets(node, state.correction.cap)
    prior_q4 = 0
    for block in range(node.coded.blocks):
        values = state.measurements[block * state.most_rows :]
        previous = state.previous[state.plane_of_block[block] * state.most_rows :]
        rows = rows_of(state, block)
        total = 0
        count = 0
        row = 0
        while row < rows:
            open_unit(node, lane, block, row, rows)
            if lane.fresh != 0:
                for slot in range(node.coded.planes * state.most_rows):
                    state.previous[slot] = UNKNOWN
                prior_q4 = state.scale_q4 >> 2
                total = 0
                count = 0
            index = quantize(state, values[row])
            if previous[row] == UNKNOWN:
                put_residual(lane, model.entropy, index - state.centre, state.scale_q4)
            else:
                residual = index - previous[row]
                put_residual(lane, model.entropy, residual, running_scale(prior_q4, total, count))
                total += abs(residual)
                count += 1
            if state.predictive != 0:
                previous[row] = index
            if settle_unit(node, lane):
                row += 1
        prior_q4 = running_scale(prior_q4, total, count)
    finish_packets(node)
