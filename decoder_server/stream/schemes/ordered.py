"""Parses `ordered` and `ordered-video`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import dct_sensing
from decoder_server.stream.bodies import Bodies, Fields, Kernel
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.schemes.lanes import order_of
from decoder_server.stream.schemes.ordered_packet import GRID_LENGTH, NO_MODES, parse_packet
from encoder_node.kernels.format.blocks.rows import AFRESH, PARAMETER_BYTES
from encoder_node.kernels.format.blocks.steps import (
    AREA,
    BUSY_ZERO,
    MAX_STEP_INDEX,
    QUIET_ROW,
    QUIET_ZERO,
    SIDE,
    step_q8_of,
)
from encoder_node.kernels.format.schemes.ordered_video import (
    KEEPS_PIXELS,
    KEY_STILLNESS,
    STILLNESS_SHIFT,
)

# The quantizer's intervals, in steps: towards zero, away from it, and around it.
REACH = 1 - BUSY_ZERO / 256, QUIET_ZERO / 256, QUIET_ROW / 256
ROW_OF_PLACE = np.arange(AREA) // SIDE


def ordered_plan(description: Description) -> dict[str, float]:
    first_step_index, zone, _ = ordered_parameters(description)
    return {"step": step_q8_of(first_step_index) / 256, "zone": zone}


def parse_ordered(description: Description, bodies: Bodies) -> list[Measurements]:
    fields = {"grid": np.empty(GRID_LENGTH, np.int16), "edges": np.empty(3, np.int32)}
    return parse_blocks(description, bodies, parse_packet, fields, ROW_OF_PLACE)


def parse_blocks(
    description: Description,
    bodies: Bodies,
    kernel: Kernel,
    fields: Fields,
    unit_of_place: NDArray[np.intp],
    level_eighths: int = 8,
) -> list[Measurements]:
    """What every effort has. `fields` are that kernel's own, and a level is so much of a step."""
    first_step_index, zone, stillness = ordered_parameters(description)
    order, blocks = order_of(description), description.blocks
    levels = np.zeros((blocks, AREA), np.int16)
    means_q4, steps_q8 = np.zeros((2, blocks), np.int32)
    known = np.zeros((blocks, unit_of_place[-1] + 1), np.bool_)
    modes = np.full(blocks, AFRESH, np.uint8)
    bodies.parse(
        kernel,
        blocks,
        first_step_index=first_step_index,
        stillness=stillness,
        order=order,
        levels=levels,
        means_q4=means_q4,
        steps_q8=steps_q8,
        known=known.view(np.uint8),
        modes=modes,
        **fields,
    )
    steps_q8[steps_q8 == 0] = step_q8_of(first_step_index)
    values = np.multiply(levels, (steps_q8 * level_eighths >> 3)[:, None] / 256, dtype=np.float32)
    values[:, 0] = means_q4 / 16
    found = values, known, (steps_q8 / 256).astype(np.float32), modes
    return [
        Measurements(
            sensing=dct_sensing(SIDE),
            shape=description.plane_shape(plane),
            values=values,
            received=known.take(unit_of_place, 2),
            whole=known.min(2),
            step=step,
            offset=128,
            reach=REACH,
            bounded=(np.indices((SIDE, SIDE)).max(0) < zone).ravel(),
            added=modes != AFRESH,
            effort=description.scheme.effort,
        )
        for plane, (values, known, step, modes) in enumerate(
            split_planes(description, order["blocks"], found)
        )
    ]


def split_planes(
    description: Description, order: NDArray[np.int32], arrays: Sequence[NDArray[Any]]
) -> Iterator[list[NDArray[Any]]]:
    """From arrays of blocks as they are sent, to each plane's rows and columns of them."""
    for plane in range(description.planes):
        own = order[:, 0] == plane if description.planes > 1 else slice(None)
        yield [array[own].reshape(*description.grid(plane), *array.shape[1:]) for array in arrays]


def ordered_parameters(description: Description) -> tuple[int, int, int]:
    first_step_index, zone = description.first_parameters(PARAMETER_BYTES)
    if description.keeps_pixels:
        stillness = KEY_STILLNESS if description.stands_alone else zone >> STILLNESS_SHIFT & 3
        first_step_index, zone = first_step_index - KEEPS_PIXELS, zone % SIDE + 1
    else:
        stillness, zone = divmod(zone, 32)
    if not description.scheme.take_feedback:
        if stillness and not description.scheme.effort:
            raise invalid("its zone is impossible")
        stillness = NO_MODES
    if first_step_index > MAX_STEP_INDEX or not 1 <= zone <= SIDE or stillness > KEY_STILLNESS:
        raise invalid("its step or its zone is impossible")
    return first_step_index, zone, stillness
