"""Parses scheme `rrcvs`: the inverse of encoder_node.kernels.rrcvs.coding."""

from typing import Any

import numpy as np

from decoder_server.measurements import Measurements
from decoder_server.sensing import hadamard_sensing
from decoder_server.stream.description import Description
from decoder_server.stream.gaussian import (
    divide_nearest,
    get_residual,
    next_scale_q4,
    running_scale,
)
from decoder_server.stream.range_decoder import (
    Reader,
    get_block_address,
    get_symbol,
    get_unit_address,
    goes_on,
)
from encoder_node.bundle import Codebook
from encoder_node.jit.compiler import cached_jit, callable_from_numba
from encoder_node.kernels.rrcvs import coding, state
from encoder_node.kernels.rrcvs.coding import COUNT_TABLES, FIRST_SCALE_Q4, QP_TABLES
from encoder_node.kernels.rrcvs.state import (
    AREA,
    COUNT_CLASSES,
    MEAN_ROWS,
    QP_CLASSES,
    STEP_PER_QP_Q4,
)

COUNTS = np.array(state.COUNTS.values)
STEP_PER_QP = STEP_PER_QP_Q4 / 16 / np.sqrt(AREA / MEAN_ROWS)
LARGEST_Q4 = 1 << 18  # no measurement comes near this
NOT_SEEN = -1
first_mean_scale_q4 = callable_from_numba(coding.first_mean_scale_q4)


def frames_since_key(description: Description) -> int:
    return int.from_bytes(description.first_parameters(coding.PARAMETER_BYTES))


def rrcvs_plan(description: Description) -> dict[str, float]:
    """Each block has its own subrate and QP."""
    return {"frames_since_key": frames_since_key(description)}


def parse_rrcvs(
    description: Description, readers: list[Reader], codebook: Codebook
) -> list[Measurements]:
    """A CS frame's planes are its residual, offset to mid-grey like any other."""
    plane_of = np.ascontiguousarray(description.block_order()[:, 0])
    values = np.full((len(plane_of), COUNTS[-1]), np.nan, np.float32)
    counts, steps = np.full(len(values), NOT_SEEN), np.full(len(values), STEP_PER_QP, np.float32)
    layout = description.stop_bits, description.stands_alone
    for reader in readers:
        _parse_packet(reader, layout, plane_of, values, counts, steps)
    planes = []
    for plane in range(description.planes):
        grid, own = description.grid(plane), plane_of == plane
        sent = values[own, : max(counts[own].max(), MEAN_ROWS)].reshape(*grid, -1)
        received = np.isfinite(sent)
        planes.append(
            Measurements(
                sensing=hadamard_sensing(sent.shape[2]),
                shape=description.plane_shape(plane),
                values=np.nan_to_num(sent, copy=False),
                received=received,
                whole=received.sum(2) == counts[own].reshape(grid),
                step=steps[own].reshape(grid),
                offset=128,
            )
        )
    return planes


@cached_jit
def _parse_packet(
    reader: Reader, layout: Any, plane_of: Any, values: Any, counts: Any, steps: Any
) -> None:
    stop_bits, is_key = layout
    start = get_block_address(reader, len(counts))
    first = get_unit_address(reader, start, AREA)
    count_class, qp_class, prior_q4, mean_scale_q4 = COUNT_CLASSES, QP_CLASSES, FIRST_SCALE_Q4, 0
    last_means = np.zeros(3, np.int64)
    for block in range(start, len(counts)):
        count_class = get_symbol(reader, COUNT_TABLES + count_class)
        if count_class >= COUNT_CLASSES or first >= max(COUNTS[count_class], 1):
            return
        counts[block] = rows = COUNTS[count_class]
        if rows == 0:
            if not goes_on(reader, stop_bits, block, 0, 0):
                return
            continue
        is_first = qp_class == QP_CLASSES
        qp_class = min(get_symbol(reader, QP_TABLES + qp_class), QP_CLASSES - 1)
        mean_scale_q4 = first_mean_scale_q4(qp_class) if is_first else mean_scale_q4
        step_q4, steps[block] = STEP_PER_QP_Q4 << qp_class, STEP_PER_QP * (1 << qp_class)
        means = total = count = 0
        for row in range(first, rows):
            if row == first and row < MEAN_ROWS:
                change = get_residual(reader, mean_scale_q4)
                index = divide_nearest(last_means[plane_of[block]], step_q4) + change
                mean_scale_q4 = next_scale_q4(mean_scale_q4, change)
                last_means[plane_of[block]] = index * step_q4 * is_key
            else:
                residual = get_residual(reader, running_scale(prior_q4, total, count))
                index = residual + (divide_nearest(means, row - first) if row < MEAN_ROWS else 0)
                total += abs(residual)
                count += 1
            if abs(index) * step_q4 > LARGEST_Q4:
                return
            means += index
            values[block, row] = index * steps[block]
            if not goes_on(reader, stop_bits, block, row + 1, rows):
                return
        prior_q4 = running_scale(prior_q4, total, count)
        first = 0
