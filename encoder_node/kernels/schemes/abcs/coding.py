"""Quantizes and codes the measurements, much as JPEG does its coefficients.

A block's centre, the mean of its indices, goes by DPCM. What is left of the indices goes as runs
of zeros, each with the value that ends it; such a pair is a unit.
"""

from encoder_node.kernels.core.arithmetic import divide_nearest
from encoder_node.kernels.core.state import Lane
from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.description import COMMON_BYTES
from encoder_node.kernels.format.schemes.abcs import (
    AREA,
    CENTRE_TABLES,
    COUNT_CLASSES,
    COUNT_TABLES,
    COUNTS,
    END_OF_BLOCK,
    FIRST_SCALE_Q4,
    block_step_q8,
    first_centre_scale_q4,
    run_table,
)
from encoder_node.kernels.format.schemes.residuals import next_scale_q4, running_scale
from encoder_node.kernels.format.symbols import TABLE_LENGTH
from encoder_node.kernels.schemes.abcs.sampling import MEASUREMENT_BITS
from encoder_node.kernels.schemes.abcs.state import Abcs
from encoder_node.kernels.stream.framing import put_integer
from encoder_node.kernels.stream.packets import (
    finish_packets,
    open_unit,
    settle_unit,
    start_packets,
)
from encoder_node.kernels.stream.range_coder import put_magnitude, put_symbol
from encoder_node.kernels.stream.residuals import put_residual


@kernel
def put_head(state: Abcs, lane: Lane, count_class: int, centre: int, step_q8: int) -> None:
    entropy = state.node.model.entropy
    if lane.fresh != 0:
        state.last_class = COUNT_CLASSES
        state.last_centre_q8 = 0
        state.centre_scale_q4 = first_centre_scale_q4(step_q8)
        state.prior_q4 = FIRST_SCALE_Q4
    put_symbol(lane, entropy[(COUNT_TABLES + state.last_class) * TABLE_LENGTH :], count_class)
    change = centre - divide_nearest(state.last_centre_q8, step_q8)
    put_residual(lane, entropy[CENTRE_TABLES * TABLE_LENGTH :], change, state.centre_scale_q4)
    state.last_class = count_class
    state.last_centre_q8 = centre * step_q8
    state.centre_scale_q4 = next_scale_q4(state.centre_scale_q4, change)


@kernel
def quantize_block(state: Abcs, block: int, rows: int, step_q8: int) -> int:
    """Leave the indices less their centre in `histogram`, which is free by now; give the centre."""
    values = state.measurements[block * AREA :]
    gain = 256 >> MEASUREMENT_BITS
    total = 0
    for row in range(rows):
        total += values[row]
    centre = divide_nearest(gain * total, rows * step_q8)
    for index in range(rows):
        state.histogram[index] = divide_nearest(gain * values[index], step_q8) - centre
    return centre


@kernel
def put_block(state: Abcs, block: int) -> None:
    node = state.node
    lane = node.writer.lanes[0]
    entropy = node.model.entropy
    residuals = state.histogram
    count_class = state.classes[block]
    rows = COUNTS[count_class]
    step_q8 = block_step_q8(state.correction.rate, count_class)
    centre = quantize_block(state, block, rows, step_q8)
    total = 0
    first = 0  # the first row that the open packet has of this block
    row = 0
    while row < rows:
        open_unit(node, lane, block, row, AREA)
        if row == 0 or lane.fresh != 0:
            put_head(state, lane, count_class, centre, step_q8)
            total = 0
            first = row
        end = row
        while end < rows and residuals[end] == 0:
            end += 1
        if rows > 1:
            scale_q4 = running_scale(state.prior_q4, total, row - first)
            table = entropy[run_table(scale_q4, rows - row) * TABLE_LENGTH :]
            put_magnitude(lane, table, END_OF_BLOCK if end == rows else end - row + 1)
            if end < rows:
                put_residual(lane, entropy, residuals[end], scale_q4)
                total += abs(residuals[end])
        if settle_unit(node, lane):
            row = end + 1
    if rows > 1:
        state.prior_q4 = running_scale(state.prior_q4, total, rows - first)


@kernel
def put_abcs(state: Abcs) -> None:
    node = state.node
    parameters = node.heads.description[COMMON_BYTES:]
    parameters[0] = state.shape << 4 | state.scan
    parameters[1] = min(state.subrate_q16 >> 8, 255)
    put_integer(parameters[2:], state.correction.rate, 2)
    start_packets(node, state.correction.cap)
    for block in range(node.coded.blocks):
        put_block(state, block)
    finish_packets(node)
