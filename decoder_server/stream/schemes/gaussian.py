"""Parses schemes `uniform` and `dpcm`."""

import struct
from functools import partial
from typing import NamedTuple

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import gaussian_sensing
from decoder_server.stream.bodies import Bodies
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.range_decoder import (
    Reader,
    get_first_unit,
    get_residual,
    goes_on,
    open_packet,
)
from decoder_server.stream.schemes.rows import Rows, depth_and_rate
from encoder_node.kernels.core.subset import I16, ConstI32, Struct, kernel
from encoder_node.kernels.format.schemes.gaussian import (
    MEASUREMENT_BITS,
    ONE_ROW,
    PARAMETER_BYTES,
    UNKNOWN,
)
from encoder_node.kernels.format.schemes.residuals import running_scale


class Parameters(NamedTuple):
    seed: int
    predictive: int
    bit_depth: int
    rate: int
    lowest: int
    spread: int
    centre: int
    scale_q4: int

    @property
    def step(self) -> float:
        return self.spread / (2**self.bit_depth - 1) / 2**MEASUREMENT_BITS


def gaussian_plan(description: Description) -> dict[str, float]:
    parameters = _parameters(description)
    subrate = parameters.rate / ONE_ROW / description.block**2
    return {"subrate": subrate, "bit_depth": parameters.bit_depth, "step": parameters.step}


def parse_gaussian(description: Description, bodies: Bodies) -> list[Measurements]:
    own = _parameters(description)
    rows = Rows(description, own.rate, np.int16(UNKNOWN))
    fields = {"predictive": own.predictive, "centre": own.centre, "scale_q4": own.scale_q4}
    previous = np.empty((3, rows.indices.shape[1]), np.int16)
    rows.parse(bodies, parse_packet, bit_depth=own.bit_depth, previous=previous, **fields)
    sensing = partial(gaussian_sensing, description.block, own.seed)
    return rows.planes(sensing, own.step, lowest=own.lowest / 2**MEASUREMENT_BITS)


def _parameters(description: Description) -> Parameters:
    plan, *quantizer = struct.unpack(">IhHHH", description.first_parameters(PARAMETER_BYTES))
    if quantizer[1] == 0:
        raise invalid("its quantizer has no range")
    bit_depth, rate = depth_and_rate(description, plan)
    predictive = int(description.scheme.name == "dpcm")
    return Parameters(plan >> 24, predictive, bit_depth, rate, *quantizer)


class GaussianParser(Struct):
    reader: Reader
    predictive: int
    bit_depth: int
    centre: int
    scale_q4: int
    plane_of: ConstI32
    counts: ConstI32
    most_rows: int
    previous: I16  # each plane's latest indices in this packet
    indices: I16


@kernel
def parse_packet(state: GaussianParser, packet: int) -> None:
    reader = state.reader
    start = open_packet(reader, packet)
    if start >= reader.blocks:
        return
    first_row = get_first_unit(reader, start, state.counts[start])
    for slot in range(3 * state.most_rows):
        state.previous[slot] = UNKNOWN
    prior_q4 = state.scale_q4 >> 2
    for block in range(start, reader.blocks):
        previous = state.previous[state.plane_of[block] * state.most_rows :]
        total = 0
        count = 0
        for row in range(first_row, state.counts[block]):
            if previous[row] == UNKNOWN:
                index = state.centre + get_residual(reader, 0, state.scale_q4)
            else:
                residual = get_residual(reader, 0, running_scale(prior_q4, total, count))
                index = previous[row] + residual
                total += abs(residual)
                count += 1
            if index >> state.bit_depth != 0:
                return
            state.indices[block * state.most_rows + row] = index
            if state.predictive != 0:
                previous[row] = index
            if not goes_on(reader, block, row + 1, state.counts[block]):
                return
        prior_q4 = running_scale(prior_q4, total, count)
        first_row = 0
