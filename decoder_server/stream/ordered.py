"""Parses `ordered` and `ordered-video`: the inverse of encoder_node.kernels.ordered.coding."""

from typing import Any

import numpy as np

from decoder_server.measurements import Measurements
from decoder_server.sensing import dct_sensing
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.range_decoder import (
    Reader,
    get_block_address,
    get_signed,
    get_symbol,
    get_unit_address,
    goes_on,
    helper,
)
from encoder_node.bundle import Codebook
from encoder_node.jit.compiler import cached_jit, callable_from_numba
from encoder_node.kernels import packets
from encoder_node.kernels.ordered import coding, contexts, sampling, steps
from encoder_node.kernels.ordered.contexts import (
    AFRESH,
    FRESH_MEAN,
    FRESH_ROWS,
    MODE_CONTEXTS,
    NEW_STEP,
    NO_EDGE,
    ORDERED_TABLES,
    RESIDUAL,
    SKIPPED,
)
from encoder_node.kernels.ordered.passes import PARAMETER_BYTES
from encoder_node.kernels.ordered.state import AREA, SIDE
from encoder_node.kernels.ordered.steps import MAX_STEP_INDEX
from encoder_node.kernels.ordered_video import coding as video

LENGTH_CLASS = np.array(contexts.LENGTH_CLASS.values)
NEIGHBOUR_CLASS = np.array(contexts.NEIGHBOUR_CLASS.values)
class_of_mean = callable_from_numba(contexts.class_of_mean)
corner_hint = callable_from_numba(contexts.corner_hint)
first_length_table = callable_from_numba(contexts.first_length_table)
first_mode_table = callable_from_numba(video.first_mode_table)
lane_of_block = callable_from_numba(packets.lane_of_block)
length_table = callable_from_numba(contexts.length_table)
mean_step_q8 = callable_from_numba(steps.mean_step_q8)
mean_table = callable_from_numba(contexts.mean_table)
predicted_mean_q4 = callable_from_numba(contexts.predicted_mean_q4)
restart_hint = callable_from_numba(contexts.restart_hint)
rows_table = callable_from_numba(contexts.rows_table)
step_offset = callable_from_numba(steps.step_offset)
step_q8_of = callable_from_numba(steps.step_q8_of)
tilt_q4 = callable_from_numba(contexts.tilt_q4)
NO_MODES = -1  # in place of a video frame's stillness

# The quantizer's intervals, in steps: towards zero, away from it, and around it.
REACH = (
    1 - coding.BUSY_ZERO / 256,
    coding.QUIET_ZERO / 256,
    sampling.QUIET_ROW / 256,
)


def ordered_plan(description: Description) -> dict[str, float]:
    first_step_index, zone, _ = _parameters(description)
    return {"step": steps.step_q8_of(first_step_index) / 256, "zone": zone}


def parse_ordered(
    description: Description, readers: list[Reader], codebook: Codebook
) -> list[Measurements]:
    first_step_index, zone, stillness = _parameters(description)
    order = description.block_order()
    shapes = np.array([description.plane_shape(plane) for plane in range(description.planes)])
    inside = np.minimum(shapes[order[:, 0]] - SIDE * order[:, 1:], SIDE).prod(1)
    values = np.zeros((len(order), SIDE, SIDE), np.float32)
    known = np.zeros((len(order), SIDE), np.bool_)
    step = np.zeros(len(order), np.float32)
    layout = description.lanes, description.stop_bits, first_step_index, stillness
    modes = np.full(len(order), AFRESH, np.uint8)
    for reader in readers:
        _parse_packet(reader, layout, order, inside, (values, known, step, modes))
    step[step == 0] = steps.step_q8_of(first_step_index) / 256
    in_zone = (np.indices((SIDE, SIDE)).max(0) < zone).ravel()

    planes = []
    for plane in range(description.planes):
        chosen = order[:, 0] == plane if description.planes > 1 else slice(None)
        grid = description.grid(plane)
        planes.append(
            Measurements(
                sensing=dct_sensing(SIDE),
                shape=description.plane_shape(plane),
                values=values[chosen].reshape(*grid, AREA),
                received=known[chosen].repeat(SIDE, 1).reshape(*grid, AREA),
                whole=known[chosen].reshape(*grid, SIDE).min(2),
                step=step[chosen].reshape(grid),
                offset=128,
                reach=REACH,
                bounded=in_zone,
                added=(modes[chosen] != AFRESH).reshape(grid),
            )
        )
    return planes


def _parameters(description: Description) -> tuple[int, int, int]:
    first_step_index, zone = description.first_parameters(PARAMETER_BYTES)
    stillness, zone = divmod(zone, 32) if description.scheme.take_feedback else (NO_MODES, zone)
    if (
        first_step_index > MAX_STEP_INDEX
        or not 1 <= zone <= SIDE
        or stillness > video.KEY_STILLNESS
    ):
        raise invalid("its step or its zone is impossible")
    return first_step_index, zone, stillness


@helper
def _get_count(reader: Reader, table: int) -> int:
    return min(get_symbol(reader, table), SIDE)


@helper
def _tell_neighbours(grid: Any, row: int, column: int, magnitude: int) -> None:
    weight = min(magnitude, contexts.MAX_NEIGHBOUR)
    for down, across, times in (0, 1, 2), (0, 2, 1), (1, -1, 1), (1, 0, 2), (1, 1, 1), (2, 0, 1):
        grid[row + down, column + across] += times * weight  # column -1 wraps to the padding


@helper
def _get_row(
    reader: Reader, first_table: int, grid: Any, row: int, length: int, step: float, out: Any
) -> int:
    """Returns the level in column 1."""
    slope = 0
    for column in range(0 if row else 1, length):
        tables = contexts.INNER_TABLES if row and column else contexts.BORDER_TABLES
        if column == length - 1:
            tables = contexts.END_TABLES
        level = get_signed(reader, first_table + tables + NEIGHBOUR_CLASS[grid[row, column]])
        if level:
            out[row, column] = level * step
            _tell_neighbours(grid, row, column, abs(level))
        if column == 1:
            slope = level
    return slope


@helper
def _next_in_lane(order: Any, lanes: int, block: int) -> int:
    lane = lane_of_block(lanes, order[block, 1], order[block, 2])
    block += 1
    while block < len(order) and lane_of_block(lanes, order[block, 1], order[block, 2]) != lane:
        block += 1
    return block


@cached_jit
def _parse_packet(reader: Reader, layout: Any, order: Any, inside: Any, found: Any) -> None:
    lanes, stop_bits, step_index, stillness = layout
    values, known, step, modes = found
    block = start = get_block_address(reader, len(order))
    first_row = get_unit_address(reader, start, SIDE)
    grid = np.zeros((SIDE + 2, contexts.GRID_STRIDE), np.int16)
    edges = np.full(3, NO_EDGE)
    rows_class, mean_class = FRESH_ROWS, 0
    mode = AFRESH if stillness == NO_MODES else MODE_CONTEXTS - 1
    while (block == start or goes_on(reader, stop_bits, block, 0, 1)) and block < len(order):
        plane = order[block, 0]
        if stillness != NO_MODES:
            mode = min(get_symbol(reader, first_mode_table(stillness, plane) + mode), SKIPPED)
        modes[block] = mode
        base = ORDERED_TABLES if mode == RESIDUAL else 0
        if block == start:
            step_index += get_signed(reader, base + contexts.STEP_TABLE)
        if mode == SKIPPED:
            known[block] = True
            block, first_row = _next_in_lane(order, lanes, block), 0
            continue

        if first_row == 0:
            rows = get_symbol(reader, base + rows_table(plane, rows_class))
            if rows == NEW_STEP:
                step_index += get_signed(reader, base + contexts.STEP_TABLE)
                rows = get_symbol(reader, base + rows_table(plane, rows_class))
        else:
            rows = first_row + get_symbol(reader, base + contexts.REST_TABLE)
        if rows > SIDE or 0 < first_row == rows:
            return
        rows_class = LENGTH_CLASS[rows]
        index = step_index + step_offset(plane, inside[block])
        step_q8 = step_q8_of(max(0, min(index, MAX_STEP_INDEX)))
        step[block] = step_q8 / 256
        known[block, rows:] = True

        length = slope = 0
        if rows > 0:
            length = _get_count(reader, base + first_length_table(rows - first_row))
            grid[:] = 0
            if first_row:
                grid[first_row + 1] = hint = restart_hint(rows - first_row, length)
                grid[first_row] = contexts.TWO_ROWS_WEIGHT * hint
            else:
                _tell_neighbours(grid, 0, 0, corner_hint(rows, length))
            slope = _get_row(reader, base, grid, first_row, length, step[block], values[block])
        if first_row == 0:
            edge = NO_EDGE if mode == RESIDUAL else edges[plane]
            tilt = tilt_q4(slope, step_q8, lanes)
            context = FRESH_MEAN if edge == NO_EDGE else mean_class
            level = get_signed(reader, base + mean_table(plane, rows, context))
            mean_q4 = predicted_mean_q4(edge, tilt) + (level * mean_step_q8(step_q8) >> 4)
            values[block, 0, 0] = mean_q4 / 16
            edges[plane] = NO_EDGE if mode == RESIDUAL else mean_q4 - tilt
            mean_class = class_of_mean(abs(level))
        known[block, first_row] = True

        two_above = length
        for row in range(first_row + 1, rows):
            if not goes_on(reader, stop_bits, block, row, rows):
                return
            table = base + length_table(rows - 1 - row, length, two_above)
            two_above, length = length, _get_count(reader, table)
            _get_row(reader, base, grid, row, length, step[block], values[block])
            known[block, row] = True
        block, first_row = _next_in_lane(order, lanes, block), 0
