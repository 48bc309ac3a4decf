"""Writes the indices as plain bits, one measurement to a unit."""

from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.description import COMMON_BYTES
from encoder_node.kernels.format.schemes.learned import SIDE_BITS, WINDOW_BITS
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from encoder_node.kernels.schemes.compressive.state import rows_of
from encoder_node.kernels.schemes.learned.quantizer import quantize, window_of
from encoder_node.kernels.schemes.learned.state import Learned
from encoder_node.kernels.stream.framing import put_integer
from encoder_node.kernels.stream.packets import (
    finish_packets,
    open_unit,
    settle_unit,
    start_packets,
)
from encoder_node.kernels.stream.range_coder import put_bits


@kernel
def put_learned(state: Learned) -> None:
    common = state.compressive
    node = common.node
    lane = node.writer.lanes[0]
    node.heads.description[COMMON_BYTES] = MATRIX_SEED
    plan = common.bit_depth << 20 | common.correction.rate
    put_integer(node.heads.description[COMMON_BYTES + 1 :], plan, 3)
    start_packets(node, common.correction.cap)
    for block in range(node.coded.blocks):
        window = window_of(state, block)
        rows = rows_of(common, block)
        row = 0
        while row < rows:
            open_unit(node, lane, block, row, rows)
            if lane.fresh != 0:
                put_bits(lane, window, WINDOW_BITS)
            elif row == 0:
                put_bits(lane, window & 3, SIDE_BITS)
            put_bits(lane, quantize(state, block, row, window), common.bit_depth)
            if settle_unit(node, lane):
                row += 1
    finish_packets(node)
