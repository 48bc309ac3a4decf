"""Parses scheme `abcs`: the inverse of encoder_node.kernels.abcs.coding."""

import struct
from typing import Any

import numpy as np

from decoder_server.measurements import Measurements
from decoder_server.sensing import toeplitz_sensing
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.gaussian import (
    divide_nearest,
    get_residual,
    next_scale_q4,
    running_scale,
)
from decoder_server.stream.range_decoder import (
    Reader,
    get_block_address,
    get_magnitude,
    get_symbol,
    get_unit_address,
    goes_on,
)
from encoder_node.bundle import Codebook
from encoder_node.jit.compiler import cached_jit, callable_from_numba
from encoder_node.kernels.abcs import coding, state
from encoder_node.kernels.abcs.coding import CENTRE_TABLES, COUNT_TABLES, END_OF_BLOCK
from encoder_node.kernels.abcs.planning import COARSEST
from encoder_node.kernels.abcs.sampling import FALLING
from encoder_node.kernels.abcs.state import AREA, AREA_BITS, COUNT_CLASSES

COUNTS = np.array(state.COUNTS.values)
LARGEST_Q8 = 4096 << 8  # no measurement comes near this
block_step_q8 = callable_from_numba(coding.block_step_q8)
run_table = callable_from_numba(coding.run_table)


def abcs_plan(description: Description) -> dict[str, float]:
    shape, scan, subrate_q8, fineness = _parameters(description)
    plan = {"block_height": 1 << shape, "block_width": AREA >> shape, "scan": scan}
    return plan | {"subrate": subrate_q8 / 256, "step": 65536 / fineness}


def parse_abcs(
    description: Description, readers: list[Reader], codebook: Codebook
) -> list[Measurements]:
    shape, scan, _, fineness = _parameters(description)
    sensing = toeplitz_sensing(shape, scan)
    shapes = [description.plane_shape(plane) for plane in range(description.planes)]
    grids = -(-np.array(shapes) // sensing.block)
    ends = grids.prod(1).cumsum()
    if ends[-1] > 2 * sum(np.prod(description.grid(plane)) for plane in range(len(shapes))):
        raise invalid("its blocks' shape is impossible")
    values = np.full((ends[-1], AREA), np.nan, np.float32)
    counts, steps = np.ones(ends[-1], np.int64), np.ones(ends[-1], np.float32)
    for reader in readers:
        _parse_packet(reader, fineness, description.stop_bits, values, counts, steps)
    planes = []
    for plane_shape, grid, end in zip(shapes, grids, ends, strict=True):
        own = slice(end - grid.prod(), end)
        received = np.isfinite(values[own]).reshape(*grid, AREA)
        sent = np.nan_to_num(values[own], copy=False).reshape(received.shape)
        planes.append(
            Measurements(
                sensing=sensing,
                shape=plane_shape,
                values=sent,
                received=received,
                whole=received.sum(2) == counts[own].reshape(grid),
                step=steps[own].reshape(grid),
                offset=128,
                means=sent.sum(2) / received.sum(2, np.float32).clip(1),
            )
        )
    return planes


def _parameters(description: Description) -> tuple[int, int, int, int]:
    parameters = description.first_parameters(coding.PARAMETER_BYTES)
    layout, subrate_q8, fineness = struct.unpack(">BBH", parameters)
    if layout >> 4 > AREA_BITS or layout & 15 > FALLING or fineness < COARSEST:
        raise invalid("its shape, its scan or its step is impossible")
    return layout >> 4, layout & 15, subrate_q8, fineness


@cached_jit
def _parse_packet(
    reader: Reader, fineness: int, stop_bits: int, values: Any, counts: Any, steps: Any
) -> None:
    start = get_block_address(reader, len(counts))
    first = get_unit_address(reader, start, AREA)
    count_class, centre_q8, centre_scale_q4, prior_q4 = COUNT_CLASSES, 0, 0, coding.FIRST_SCALE_Q4
    for block in range(start, len(counts)):
        count_class = get_symbol(reader, COUNT_TABLES + count_class)
        if count_class >= COUNT_CLASSES or first >= COUNTS[count_class]:
            return
        rows, step_q8 = COUNTS[count_class], block_step_q8(fineness, count_class)
        if block == start:
            centre_scale_q4 = (32 << 12) // step_q8
        change = get_residual(reader, centre_scale_q4, CENTRE_TABLES)
        centre_q8 = (divide_nearest(centre_q8, step_q8) + change) * step_q8
        if abs(centre_q8) > LARGEST_Q8:
            return
        centre_scale_q4 = next_scale_q4(centre_scale_q4, change)
        counts[block], steps[block] = rows, step_q8 / 256
        row, total = first, 0
        while row < rows:
            scale_q4 = running_scale(prior_q4, total, row - first)
            run = get_magnitude(reader, run_table(scale_q4, rows - row)) if rows > 1 else 0
            end = rows if run == END_OF_BLOCK else min(row + run - 1, rows)
            values[block, row:end] = centre_q8 / 256
            if end < rows:
                residual = get_residual(reader, scale_q4)
                if abs(residual) * step_q8 > 2 * LARGEST_Q8:
                    return
                values[block, end] = (centre_q8 + residual * step_q8) / 256
                total += abs(residual)
            row = end + 1
            if not goes_on(reader, stop_bits, block, row, rows):
                return
        if rows > 1:
            prior_q4 = running_scale(prior_q4, total, rows - first)
        first = 0
