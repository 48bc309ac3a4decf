"""Parses scheme `abcs`."""

import struct

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import toeplitz_sensing
from decoder_server.stream.bodies import MISSING, Bodies
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.range_decoder import (
    Reader,
    get_first_unit,
    get_magnitude,
    get_residual,
    get_symbol,
    goes_on,
    open_packet,
)
from encoder_node.kernels.core.arithmetic import divide_nearest
from encoder_node.kernels.core.subset import I32, Struct, kernel
from encoder_node.kernels.format.schemes.abcs import (
    AREA,
    AREA_BITS,
    CENTRE_TABLES,
    COARSEST,
    COUNT_CLASSES,
    COUNT_TABLES,
    COUNTS,
    END_OF_BLOCK,
    FALLING,
    FIRST_SCALE_Q4,
    PARAMETER_BYTES,
    block_step_q8,
    first_centre_scale_q4,
    run_table,
)
from encoder_node.kernels.format.schemes.residuals import next_scale_q4, running_scale

LARGEST_Q8 = 4096 << 8  # no measurement comes near this


def abcs_plan(description: Description) -> dict[str, float]:
    shape, scan, subrate_q8, fineness = _parameters(description)
    plan = {"block_height": 1 << shape, "block_width": AREA >> shape, "scan": scan}
    return plan | {"subrate": subrate_q8 / 256, "step": 65536 / fineness}


def parse_abcs(description: Description, bodies: Bodies) -> list[Measurements]:
    shape, scan, _, fineness = _parameters(description)
    sensing = toeplitz_sensing(shape, scan)
    shapes = [description.plane_shape(plane) for plane in range(description.planes)]
    grids = -(-np.array(shapes) // sensing.block)
    ends = grids.prod(1).cumsum()
    if ends[-1] > 2 * description.blocks:
        raise invalid("its blocks' shape is impossible")
    values_q8 = np.full((ends[-1], AREA), MISSING, np.int32)
    counts, steps_q8 = np.ones(ends[-1], np.int32), np.full(ends[-1], 256, np.int32)
    found = {"values_q8": values_q8, "counts": counts, "steps_q8": steps_q8}
    bodies.parse(parse_packet, len(counts), fineness=fineness, **found)
    planes = []
    for plane_shape, grid, end in zip(shapes, grids, ends, strict=True):
        own = slice(end - grid.prod(), end)
        received = values_q8[own].reshape(*grid, AREA) != MISSING
        sent = (values_q8[own].reshape(received.shape) * received).astype(np.float32) / 256
        planes.append(
            Measurements(
                sensing=sensing,
                shape=plane_shape,
                values=sent,
                received=received,
                whole=received.sum(2) == counts[own].reshape(grid),
                step=steps_q8[own].reshape(grid).astype(np.float32) / 256,
                offset=128,
                means=sent.sum(2) / received.sum(2, np.float32).clip(1),
            )
        )
    return planes


def _parameters(description: Description) -> tuple[int, int, int, int]:
    parameters = description.first_parameters(PARAMETER_BYTES)
    layout, subrate_q8, fineness = struct.unpack(">BBH", parameters)
    if layout >> 4 > AREA_BITS or layout & 15 > FALLING or fineness < COARSEST:
        raise invalid("its shape, its scan or its step is impossible")
    return layout >> 4, layout & 15, subrate_q8, fineness


class AbcsParser(Struct):
    reader: Reader
    fineness: int
    values_q8: I32
    counts: I32
    steps_q8: I32


@kernel
def parse_packet(state: AbcsParser, packet: int) -> None:
    reader = state.reader
    start = open_packet(reader, packet)
    first = get_first_unit(reader, start, AREA)
    count_class = COUNT_CLASSES
    centre_q8 = 0
    centre_scale_q4 = 0
    prior_q4 = FIRST_SCALE_Q4
    for block in range(start, reader.blocks):
        count_class = get_symbol(reader, COUNT_TABLES + count_class)
        if count_class >= COUNT_CLASSES or first >= COUNTS[count_class]:
            return
        rows = COUNTS[count_class]
        step_q8 = block_step_q8(state.fineness, count_class)
        if block == start:
            centre_scale_q4 = first_centre_scale_q4(step_q8)
        change = get_residual(reader, CENTRE_TABLES, centre_scale_q4)
        centre = divide_nearest(centre_q8, step_q8) + change
        if abs(centre) > LARGEST_Q8 // step_q8:
            return
        centre_q8 = centre * step_q8
        centre_scale_q4 = next_scale_q4(centre_scale_q4, change)
        state.counts[block] = rows
        state.steps_q8[block] = step_q8
        values_q8 = state.values_q8[block * AREA :]
        row = first
        total = 0
        while row < rows:
            scale_q4 = running_scale(prior_q4, total, row - first)
            run = get_magnitude(reader, run_table(scale_q4, rows - row)) if rows > 1 else 0
            end = rows if run == END_OF_BLOCK else min(row + run - 1, rows)
            for level in range(row, end):
                values_q8[level] = centre_q8
            if end < rows:
                residual = get_residual(reader, 0, scale_q4)
                if abs(residual) > 2 * LARGEST_Q8 // step_q8:
                    return
                values_q8[end] = centre_q8 + residual * step_q8
                total += abs(residual)
            row = end + 1
            if not goes_on(reader, block, row, rows):
                return
        if rows > 1:
            prior_q4 = running_scale(prior_q4, total, rows - first)
        first = 0
