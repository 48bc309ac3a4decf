"""Parses `ordered` and `ordered-video`."""

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import dct_sensing
from decoder_server.stream.bodies import Bodies
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.schemes.ordered_packet import GRID_LENGTH, NO_MODES, parse_packet
from encoder_node.kernels.format.ordered import AFRESH, PARAMETER_BYTES
from encoder_node.kernels.format.ordered_video import KEY_STILLNESS
from encoder_node.kernels.format.steps import (
    AREA,
    BUSY_ZERO,
    MAX_STEP_INDEX,
    QUIET_ROW,
    QUIET_ZERO,
    SIDE,
    step_q8_of,
)

# The quantizer's intervals, in steps: towards zero, away from it, and around it.
REACH = 1 - BUSY_ZERO / 256, QUIET_ZERO / 256, QUIET_ROW / 256


def ordered_plan(description: Description) -> dict[str, float]:
    first_step_index, zone, _ = _parameters(description)
    return {"step": step_q8_of(first_step_index) / 256, "zone": zone}


def parse_ordered(description: Description, bodies: Bodies) -> list[Measurements]:
    first_step_index, zone, stillness = _parameters(description)
    order = description.block_order()
    shapes = np.array([description.plane_shape(plane) for plane in range(description.planes)])
    inside = np.minimum(shapes[order[:, 0]] - SIDE * order[:, 1:], SIDE).prod(1)
    levels = np.zeros((len(order), AREA), np.int16)
    means_q4, steps_q8 = np.zeros((2, len(order)), np.int32)
    known, modes = np.zeros((len(order), SIDE), np.bool_), np.full(len(order), AFRESH, np.uint8)
    bodies.parse(
        parse_packet,
        len(order),
        first_step_index=first_step_index,
        stillness=stillness,
        lane_count=description.lanes,
        order=order,
        inside=inside.astype(np.int32),
        grid=np.empty(GRID_LENGTH, np.int16),
        edges=np.empty(3, np.int32),
        levels=levels,
        means_q4=means_q4,
        steps_q8=steps_q8,
        known=known.view(np.uint8),
        modes=modes,
    )
    steps_q8[steps_q8 == 0] = step_q8_of(first_step_index)
    step = (steps_q8 / 256).astype(np.float32)
    values = np.multiply(levels, step[:, None], dtype=np.float32)
    values[:, 0] = means_q4 / 16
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
    if first_step_index > MAX_STEP_INDEX or not 1 <= zone <= SIDE or stillness > KEY_STILLNESS:
        raise invalid("its step or its zone is impossible")
    return first_step_index, zone, stillness
