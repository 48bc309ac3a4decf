"""Parses `ordered` at efforts 1 and 2."""

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.partitions import PartitionedSensing
from decoder_server.stream.bodies import Bodies
from decoder_server.stream.description import Description
from decoder_server.stream.schemes.diagonal_packet import DIAGONALS, TRACE_FIELDS, parse_packet
from decoder_server.stream.schemes.lanes import order_of
from decoder_server.stream.schemes.ordered import REACH, ordered_parameters, split_planes
from encoder_node.kernels.format.blocks.diagonals import (
    GRID_BYTES,
    RICH_INPUTS,
    RICH_UNITS,
    TRAITS,
    UNIT_EIGHTHS,
)
from encoder_node.kernels.format.blocks.heads import PAST_BYTES, SLOPE_BITS
from encoder_node.kernels.format.blocks.rows import AFRESH
from encoder_node.kernels.format.blocks.steps import AREA, SIDE, step_q8_of

DIAGONAL_OF_PLACE = np.indices((SIDE, SIDE)).sum(0).ravel()


def parse_diagonals(description: Description, bodies: Bodies) -> list[Measurements]:
    first_step_index, zone, stillness = ordered_parameters(description)
    order, blocks, effort = order_of(description), description.blocks, description.scheme.effort
    levels, known = np.zeros((blocks, AREA), np.int16), np.zeros((blocks, DIAGONALS), np.bool_)
    means_q4, steps_q8 = np.zeros((2, blocks), np.int32)
    partitions, slopes = np.zeros(blocks, np.uint8), np.zeros(blocks, np.int16)
    modes = np.full(blocks, AFRESH, np.uint8)
    columns = description.grid(0)[1]
    floors = np.empty(2 * columns + 1 if description.lanes == 1 else 0, np.int32)
    bodies.trace = np.zeros((2 * levels.size * bodies.is_traced, TRACE_FIELDS), np.int16)
    bodies.parse(
        parse_packet,
        blocks,
        order=order,
        contexts={
            "network": bodies.codebook.quantizer,
            "units": RICH_UNITS,
            "grid": np.zeros(GRID_BYTES, np.uint8),
            "traits": np.zeros(TRAITS, np.int32),
            "sums": np.zeros(RICH_UNITS + 1, np.int32),
            "inputs": np.zeros(RICH_INPUTS, np.int32),
        },
        past={"magnitudes": np.zeros(PAST_BYTES, np.uint8), "edges": np.zeros(3, np.int32)},
        effort=effort,
        first_step_index=first_step_index,
        stillness=stillness,
        tables=bodies.codebook.entropy,
        tallies=bodies.tally,
        modes=modes,
        columns=columns,
        floors=floors,
        floor_count=len(floors),
        levels=levels,
        means_q4=means_q4,
        steps_q8=steps_q8,
        partitions=partitions,
        slopes=slopes,
        known=known.view(np.uint8),
        trace=bodies.trace,
        trace_room=len(bodies.trace),
    )
    steps_q8[steps_q8 == 0] = step_q8_of(first_step_index)
    units_q8 = steps_q8 if effort == 1 else steps_q8 * UNIT_EIGHTHS >> 3
    values = np.multiply(levels, units_q8[:, None] / 256, dtype=np.float32)
    values[:, 0] = means_q4 / 16
    found = values, known, (steps_q8 / 256).astype(np.float32), partitions, slopes, modes
    return [
        Measurements(
            sensing=PartitionedSensing.of(partitions),
            shape=description.plane_shape(plane),
            values=values,
            received=known[..., DIAGONAL_OF_PLACE],
            whole=known.min(2),
            step=step,
            offset=128,
            reach=REACH,
            # The trellis may move a level further than any interval that would be of use.
            bounded=effort == 1 and np.indices((SIDE, SIDE)).max(0).ravel() < zone,
            slopes=np.ldexp(slopes, -SLOPE_BITS, dtype=np.float32) if slopes.any() else None,
            added=modes != AFRESH,
            effort=effort,
        )
        for plane, (values, known, step, partitions, slopes, modes) in enumerate(
            split_planes(description, order["blocks"], found)
        )
    ]
