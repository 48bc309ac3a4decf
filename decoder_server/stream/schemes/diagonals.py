"""Parses `ordered` at efforts 1 and 2."""

from dataclasses import replace

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.partitions import PartitionedSensing
from decoder_server.stream.bodies import Bodies
from decoder_server.stream.description import Description
from decoder_server.stream.schemes.diagonal_packet import TRACE_FIELDS, parse_packet
from decoder_server.stream.schemes.ordered import parse_blocks, split_planes
from encoder_node.kernels.format.blocks.diagonals import (
    GRID_BYTES,
    RICH_INPUTS,
    RICH_UNITS,
    TRAITS,
    UNIT_EIGHTHS,
)
from encoder_node.kernels.format.blocks.heads import PAST_BYTES, SLOPE_BITS
from encoder_node.kernels.format.blocks.steps import AREA, SIDE

DIAGONAL_OF_PLACE = np.indices((SIDE, SIDE)).sum(0).ravel()


def parse_diagonals(description: Description, bodies: Bodies) -> list[Measurements]:
    blocks, effort, columns = description.blocks, description.scheme.effort, description.grid(0)[1]
    partitions, slopes = np.zeros(blocks, np.uint8), np.zeros(blocks, np.int16)
    floors = np.empty(2 * columns + 1 if description.lanes == 1 else 0, np.int32)
    bodies.trace = np.zeros((2 * blocks * AREA * bodies.is_traced, TRACE_FIELDS), np.int16)
    fields = {
        "contexts": {
            "network": bodies.codebook.quantizer,
            "units": RICH_UNITS,
            "grid": np.zeros(GRID_BYTES, np.uint8),
            "traits": np.zeros(TRAITS, np.int32),
            "sums": np.zeros(RICH_UNITS + 1, np.int32),
            "inputs": np.zeros(RICH_INPUTS, np.int32),
        },
        "past": {"magnitudes": np.zeros(PAST_BYTES, np.uint8), "edges": np.zeros(3, np.int32)},
        "effort": effort,
        "tables": bodies.codebook.entropy,
        "tallies": bodies.tally,
        "columns": columns,
        "floors": floors,
        "floor_count": len(floors),
        "partitions": partitions,
        "slopes": slopes,
        "trace": bodies.trace,
        "trace_room": len(bodies.trace),
    }
    eighths = 8 if effort == 1 else UNIT_EIGHTHS
    planes = parse_blocks(description, bodies, parse_packet, fields, DIAGONAL_OF_PLACE, eighths)
    own = split_planes(description, description.block_order(), (partitions, slopes))
    return [
        replace(
            plane,
            sensing=PartitionedSensing.of(partitions),
            # The trellis may move a level further than any interval that would be of use.
            bounded=effort == 1 and plane.bounded,
            slopes=np.ldexp(slopes, -SLOPE_BITS, dtype=np.float32) if slopes.any() else None,
        )
        for plane, (partitions, slopes) in zip(planes, own, strict=True)
    ]
