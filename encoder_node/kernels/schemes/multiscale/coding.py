"""Quantizes and codes multiscale measurements: the baseband by DPCM, and the details as they are.

The quantizer is centred on zero, where most details lie, and not on the range of the values.
"""

from encoder_node.kernels.core.arithmetic import divide_nearest
from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.description import COMMON_BYTES
from encoder_node.kernels.format.schemes.multiscale import KINDS, LEVEL_OF_ROW, first_scale_q4
from encoder_node.kernels.format.schemes.residuals import next_scale_q4
from encoder_node.kernels.schemes.compressive.state import Compressive, rows_of
from encoder_node.kernels.stream.framing import put_integer
from encoder_node.kernels.stream.packets import (
    finish_packets,
    open_unit,
    settle_unit,
    start_packets,
)
from encoder_node.kernels.stream.residuals import put_residual

RANGE = 2560  # the usual spread; the step is the spread over 2^bit_depth


@kernel
def put_multiscale(state: Compressive) -> None:
    node = state.node
    heads = node.heads
    lane = node.writer.lanes[0]
    put_integer(heads.description[COMMON_BYTES:], state.bit_depth << 20 | state.correction.rate, 3)
    put_integer(heads.description[COMMON_BYTES + 3 :], state.spread, 2)
    start_packets(node, state.correction.cap)
    for block in range(node.coded.blocks):
        values = state.measurements[block * state.most_rows :]
        plane = state.plane_of_block[block]
        scales = state.signals[plane * KINDS :]
        rows = rows_of(state, block)
        row = 0
        while row < rows:
            open_unit(node, lane, block, row, rows)
            if lane.fresh != 0:
                for slot in range(node.coded.planes * KINDS):
                    state.signals[slot] = first_scale_q4(slot % KINDS, state.bit_depth)
                    state.previous[slot // KINDS] = 0
            index = divide_nearest(values[row] * (1 << state.bit_depth), 4 * state.spread)
            level = LEVEL_OF_ROW[row]
            residual = index - state.previous[plane] if level == 0 else index
            put_residual(lane, node.model.entropy, residual, scales[level])
            scales[level] = next_scale_q4(scales[level], residual)
            if level == 0:
                state.previous[plane] = index
            if settle_unit(node, lane):
                row += 1
    finish_packets(node)
