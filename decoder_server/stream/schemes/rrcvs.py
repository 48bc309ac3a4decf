"""Parses scheme `rrcvs`."""

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import hadamard_sensing
from decoder_server.stream.bodies import MISSING, Bodies
from decoder_server.stream.description import Description
from decoder_server.stream.range_decoder import (
    Reader,
    get_first_unit,
    get_residual,
    get_symbol,
    goes_on,
    open_packet,
)
from encoder_node.kernels.core.arithmetic import divide_nearest
from encoder_node.kernels.core.subset import I32, U8, ConstI32, Struct, kernel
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

STEP_PER_QP = STEP_PER_QP_Q4 / 16 / np.sqrt(AREA / MEAN_ROWS)
LARGEST_Q4 = 1 << 18  # no measurement comes near this
MOST_ROWS = COUNTS[-1]
NOT_SEEN = -1


def frames_since_key(description: Description) -> int:
    return int.from_bytes(description.first_parameters(PARAMETER_BYTES))


def rrcvs_plan(description: Description) -> dict[str, float]:
    """Each block has its own subrate and QP."""
    return {"frames_since_key": frames_since_key(description)}


def parse_rrcvs(description: Description, bodies: Bodies) -> list[Measurements]:
    """A CS frame's planes are its residual, offset to mid-grey like any other."""
    plane_of = np.ascontiguousarray(description.block_order()[:, 0])
    indices = np.full((len(plane_of), MOST_ROWS), MISSING, np.int32)
    counts, qp_classes = np.full(len(indices), NOT_SEEN, np.int32), np.zeros(len(indices), np.uint8)
    bodies.parse(
        parse_packet,
        len(counts),
        is_key=description.stands_alone,
        plane_of=plane_of,
        last_means=np.empty(3, np.int32),
        indices=indices,
        counts=counts,
        qp_classes=qp_classes,
    )
    steps = (STEP_PER_QP * 2.0**qp_classes).astype(np.float32)
    planes = []
    for plane in range(description.planes):
        grid, own = description.grid(plane), plane_of == plane
        sent = indices[own, : max(counts[own].max(), MEAN_ROWS)].reshape(*grid, -1)
        received = sent != MISSING
        planes.append(
            Measurements(
                sensing=hadamard_sensing(sent.shape[2]),
                shape=description.plane_shape(plane),
                values=(sent * received).astype(np.float32) * steps[own].reshape(*grid, 1),
                received=received,
                whole=received.sum(2) == counts[own].reshape(grid),
                step=steps[own].reshape(grid),
                offset=128,
            )
        )
    return planes


class RrcvsParser(Struct):
    reader: Reader
    is_key: int
    plane_of: ConstI32
    last_means: I32  # of each plane
    indices: I32
    counts: I32
    qp_classes: U8


@kernel
def parse_packet(state: RrcvsParser, packet: int) -> None:
    reader = state.reader
    start = open_packet(reader, packet)
    first = get_first_unit(reader, start, AREA)
    count_class = COUNT_CLASSES
    qp_class = QP_CLASSES
    prior_q4 = FIRST_SCALE_Q4
    mean_scale_q4 = 0
    for plane in range(3):
        state.last_means[plane] = 0
    for block in range(start, reader.blocks):
        count_class = get_symbol(reader, COUNT_TABLES + count_class)
        if count_class >= COUNT_CLASSES or first >= max(COUNTS[count_class], 1):
            return
        rows = COUNTS[count_class]
        state.counts[block] = rows
        if rows == 0:
            if not goes_on(reader, block, 0, 0):
                return
            continue
        is_first = qp_class == QP_CLASSES
        qp_class = min(get_symbol(reader, QP_TABLES + qp_class), QP_CLASSES - 1)
        mean_scale_q4 = first_mean_scale_q4(qp_class) if is_first else mean_scale_q4
        state.qp_classes[block] = qp_class
        step_q4 = STEP_PER_QP_Q4 << qp_class
        means = 0
        total = 0
        count = 0
        for row in range(first, rows):
            is_first_mean = row == first and row < MEAN_ROWS
            if is_first_mean:
                change = get_residual(reader, 0, mean_scale_q4)
                index = divide_nearest(state.last_means[state.plane_of[block]], step_q4) + change
                mean_scale_q4 = next_scale_q4(mean_scale_q4, change)
            else:
                residual = get_residual(reader, 0, running_scale(prior_q4, total, count))
                index = residual + (divide_nearest(means, row - first) if row < MEAN_ROWS else 0)
                total += abs(residual)
                count += 1
            if abs(index) > LARGEST_Q4 // step_q4:
                return
            if is_first_mean:
                state.last_means[state.plane_of[block]] = index * step_q4 * state.is_key
            means += index
            state.indices[block * MOST_ROWS + row] = index
            if not goes_on(reader, block, row + 1, rows):
                return
        prior_q4 = running_scale(prior_q4, total, count)
        first = 0
