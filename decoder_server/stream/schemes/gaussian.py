"""Parses schemes `uniform` and `dpcm`."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from encoder_node.kernels.core.subset import I16, ConstI32, Struct, kernel
from encoder_node.kernels.format.schemes.gaussian import (
    MEASUREMENT_BITS,
    ONE_ROW,
    PARAMETER_BYTES,
    UNKNOWN,
    rows_in_block,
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
    parameters = _parameters(description)
    plane_of, counts = block_counts(description, parameters.rate)
    indices = np.full((len(counts), counts.max()), UNKNOWN, np.int16)
    bodies.parse(
        parse_packet,
        len(counts),
        predictive=parameters.predictive,
        bit_depth=parameters.bit_depth,
        centre=parameters.centre,
        scale_q4=parameters.scale_q4,
        plane_of=plane_of,
        counts=counts,
        most_rows=indices.shape[1],
        previous=np.empty((3, indices.shape[1]), np.int16),
        indices=indices,
    )

    planes = []
    for plane in range(description.planes):
        grid = description.grid(plane)
        sent = counts[plane_of == plane].reshape(grid)
        own = indices[plane_of == plane, : sent.max()].reshape(*grid, -1)
        received = own != UNKNOWN
        values = own * np.float32(parameters.step) + parameters.lowest / 2**MEASUREMENT_BITS
        planes.append(
            Measurements(
                sensing=gaussian_sensing(description.block, parameters.seed, int(sent.max())),
                shape=description.plane_shape(plane),
                values=values * received,
                received=received,
                whole=received.sum(2) == sent,
                step=np.full(grid, parameters.step, np.float32),
            )
        )
    return planes


def block_counts(
    description: Description, rate: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Each block's plane, and its number of measurements."""
    plane_of = np.ascontiguousarray(description.block_order()[:, 0])
    cycle = [[rows_in_block(rate, index, plane) for index in range(ONE_ROW)] for plane in range(3)]
    return plane_of, np.array(cycle, np.int32)[plane_of, np.arange(len(plane_of)) % ONE_ROW]


def depth_and_rate(description: Description, plan: int) -> tuple[int, int]:
    bit_depth, rate = plan >> 20 & 15, plan & 0xFFFFF
    if bit_depth not in description.scheme.bit_depths:
        raise invalid("its bit depth is impossible")
    if not ONE_ROW <= rate <= ONE_ROW * description.block**2:
        raise invalid("its sampling rate is impossible")
    return bit_depth, rate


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
