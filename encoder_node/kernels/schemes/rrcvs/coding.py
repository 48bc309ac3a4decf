"""Quantizes and codes each block with its own count and QP, one measurement to a unit."""

from encoder_node.kernels.core.arithmetic import divide_nearest
from encoder_node.kernels.core.state import Lane
from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.description import COMMON_BYTES, KEY_FRAME
from encoder_node.kernels.format.schemes.residuals import next_scale_q4, running_scale
from encoder_node.kernels.format.schemes.rrcvs import (
    AREA,
    COUNT_CLASSES,
    COUNT_TABLES,
    COUNTS,
    FIRST_SCALE_Q4,
    MEAN_ROWS,
    PARAMETER_BYTES,
    QP_CLASSES,
    QP_TABLES,
    STEP_PER_QP_Q4,
    first_mean_scale_q4,
)
from encoder_node.kernels.format.symbols import TABLE_LENGTH
from encoder_node.kernels.schemes.rrcvs.planning import choose_evenly, choose_plan
from encoder_node.kernels.schemes.rrcvs.state import Rrcvs
from encoder_node.kernels.stream.framing import put_integer
from encoder_node.kernels.stream.packets import (
    finish_packets,
    open_unit,
    settle_unit,
    start_packets,
)
from encoder_node.kernels.stream.range_coder import put_symbol
from encoder_node.kernels.stream.residuals import put_residual


@kernel
def put_head(state: Rrcvs, lane: Lane) -> None:
    entropy = state.node.model.entropy
    if lane.fresh != 0:
        state.last_count_class = COUNT_CLASSES
        state.last_qp_class = QP_CLASSES
        state.prior_q4 = FIRST_SCALE_Q4
        for plane in range(3):
            state.last_means[plane] = 0
    table = COUNT_TABLES + state.last_count_class
    put_symbol(lane, entropy[table * TABLE_LENGTH :], state.count_class)
    state.last_count_class = state.count_class
    if state.count_class != 0:
        table = QP_TABLES + state.last_qp_class
        put_symbol(lane, entropy[table * TABLE_LENGTH :], state.qp_class)
        if state.last_qp_class == QP_CLASSES:
            state.mean_scale_q4 = first_mean_scale_q4(state.qp_class)
        state.last_qp_class = state.qp_class


@kernel
def put_first_mean(state: Rrcvs, lane: Lane, plane: int, index: int) -> None:
    """In a key frame, by DPCM from the plane's last block."""
    step_q4 = STEP_PER_QP_Q4 << state.qp_class
    change = index - divide_nearest(state.last_means[plane], step_q4)
    put_residual(lane, state.node.model.entropy, change, state.mean_scale_q4)
    state.mean_scale_q4 = next_scale_q4(state.mean_scale_q4, change)
    if state.node.shot.frame_type == KEY_FRAME:
        state.last_means[plane] = index * step_q4


@kernel
def put_block(state: Rrcvs, block: int) -> None:
    """The other rows of the mean are predicted by those before them."""
    node = state.node
    lane = node.writer.lanes[0]
    rows = COUNTS[state.count_class]
    first = 0  # the first row that the open packet has of this block
    means = 0
    total = 0
    count = 0
    row = 0
    while row == 0 or row < rows:
        open_unit(node, lane, block, row, AREA)
        if row == 0 or lane.fresh != 0:
            put_head(state, lane)
            first = row
            means = 0
            total = 0
            count = 0
        if rows != 0:
            value_q4 = 16 * state.current[block * AREA + row]
            index = divide_nearest(value_q4, STEP_PER_QP_Q4 << state.qp_class)
            if row == first and row < MEAN_ROWS:
                put_first_mean(state, lane, state.plane_of_block[block], index)
            else:
                residual = index - (divide_nearest(means, row - first) if row < MEAN_ROWS else 0)
                scale_q4 = running_scale(state.prior_q4, total, count)
                put_residual(lane, node.model.entropy, residual, scale_q4)
                total += abs(residual)
                count += 1
            means += index
        if settle_unit(node, lane):
            row += 1
    state.prior_q4 = running_scale(state.prior_q4, total, count)


@kernel
def put_frame(state: Rrcvs) -> None:
    node = state.node
    since_key = 0 if node.shot.frame_type == KEY_FRAME else state.clip.phase
    put_integer(node.heads.description[COMMON_BYTES:], since_key, PARAMETER_BYTES)
    start_packets(node, state.clip.correction.cap)
    for block in range(node.coded.blocks):
        if node.settings.subrate_q16 != 0:
            choose_evenly(state, block)
        else:
            choose_plan(state, block)
        put_block(state, block)
    finish_packets(node)
