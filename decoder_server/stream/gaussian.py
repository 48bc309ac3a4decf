"""Parses schemes `uniform` and `dpcm`: the inverse of encoder_node.kernels.gaussian.coding."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder_server.measurements import Measurements
from decoder_server.sensing import gaussian_sensing
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.range_decoder import (
    Reader,
    get_bits,
    get_block_address,
    get_magnitude,
    get_signed,
    get_unit_address,
    goes_on,
    helper,
)
from encoder_node.bundle import Codebook
from encoder_node.jit.compiler import cached_jit, callable_from_numba
from encoder_node.kernels import arithmetic
from encoder_node.kernels.gaussian import coding
from encoder_node.kernels.gaussian.coding import PARAMETER_BYTES, UNKNOWN
from encoder_node.kernels.gaussian.state import MEASUREMENT_BITS, ONE_ROW, rows_in_block

divide_nearest = callable_from_numba(arithmetic.divide_nearest)
next_scale_q4 = callable_from_numba(coding.next_scale_q4)
plain_bits = callable_from_numba(coding.plain_bits)
running_scale = callable_from_numba(coding.running_scale)
scale_class = callable_from_numba(coding.scale_class)
table_of_class = callable_from_numba(coding.table_of_class)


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


def parse_gaussian(
    description: Description, readers: list[Reader], codebook: Codebook
) -> list[Measurements]:
    parameters = _parameters(description)
    plane_of, counts = block_counts(description, parameters.rate)
    indices = np.full((len(counts), counts.max()), UNKNOWN, np.int16)
    for reader in readers:
        _parse_packet(reader, tuple(parameters), description.stop_bits, plane_of, counts, indices)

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
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Each block's plane, and its number of measurements."""
    plane_of = np.ascontiguousarray(description.block_order()[:, 0])
    cycle = [[rows_in_block(rate, index, plane) for index in range(ONE_ROW)] for plane in range(3)]
    return plane_of, np.array(cycle)[plane_of, np.arange(len(plane_of)) % ONE_ROW]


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


@helper
def get_residual(reader: Reader, scale_q4: int, first_table: int = 0) -> int:
    size_class = scale_class(scale_q4)
    table = first_table + table_of_class(size_class)
    bits = plain_bits(size_class)
    if bits == 0:
        return get_signed(reader, table)
    high = get_magnitude(reader, table)
    low = get_bits(reader, bits + 1)
    folded = high << bits | low >> 1
    return -1 - folded if low & 1 else folded


@cached_jit
def _parse_packet(
    reader: Reader, parameters: Any, stop_bits: int, plane_of: Any, counts: Any, indices: Any
) -> None:
    _, predictive, bit_depth, _, _, _, centre, scale_q4 = parameters
    start = get_block_address(reader, len(counts))
    if start >= len(counts):
        return
    first_row = get_unit_address(reader, start, counts[start])
    previous = np.full((3, indices.shape[1]), UNKNOWN)
    prior_q4 = scale_q4 >> 2
    for block in range(start, len(counts)):
        total = count = 0
        for row in range(first_row, counts[block]):
            before = previous[plane_of[block], row]
            if before == UNKNOWN:
                index = centre + get_residual(reader, scale_q4)
            else:
                residual = get_residual(reader, running_scale(prior_q4, total, count))
                index = before + residual
                total += abs(residual)
                count += 1
            if not 0 <= index < 1 << bit_depth:
                return
            indices[block, row] = index
            if predictive:
                previous[plane_of[block], row] = index
            if not goes_on(reader, stop_bits, block, row + 1, counts[block]):
                return
        prior_q4 = running_scale(prior_q4, total, count)
        first_row = 0
