"""Parses scheme `multiscale`: the inverse of encoder_node.kernels.multiscale.coding."""

from typing import Any

import numpy as np

from decoder_server.measurements import Measurements
from decoder_server.sensing import wavelet_sensing
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.gaussian import block_counts, depth_and_rate, get_residual, next_scale_q4
from decoder_server.stream.range_decoder import (
    Reader,
    get_block_address,
    get_unit_address,
    goes_on,
)
from encoder_node.bundle import Codebook
from encoder_node.jit.compiler import cached_jit, callable_from_numba
from encoder_node.kernels.gaussian.state import ONE_ROW
from encoder_node.kernels.multiscale import coding, rows
from encoder_node.kernels.multiscale.coding import KINDS, PARAMETER_BYTES

LEVEL_OF_ROW = np.array(rows.LEVEL_OF_ROW.values)
first_scale_q4 = callable_from_numba(coding.first_scale_q4)


def multiscale_plan(description: Description) -> dict[str, float]:
    bit_depth, rate, step = _parameters(description)
    subrate = rate / ONE_ROW / description.block**2
    return {"subrate": subrate, "bit_depth": bit_depth, "step": step}


def parse_multiscale(
    description: Description, readers: list[Reader], codebook: Codebook
) -> list[Measurements]:
    bit_depth, rate, step = _parameters(description)
    plane_of, counts = block_counts(description, rate)
    indices = np.full((len(counts), counts.max()), np.nan, np.float32)
    for reader in readers:
        _parse_packet(reader, bit_depth, description.stop_bits, plane_of, counts, indices)
    planes = []
    for plane in range(description.planes):
        sent = counts[plane_of == plane].reshape(description.grid(plane))
        own = indices[plane_of == plane, : sent.max()].reshape(*sent.shape, -1)
        planes.append(
            Measurements(
                sensing=wavelet_sensing(int(sent.max())),
                shape=description.plane_shape(plane),
                values=np.nan_to_num(own) * np.float32(step),
                received=np.isfinite(own),
                whole=np.isfinite(own).sum(2) == sent,
                step=np.full(sent.shape, step, np.float32),
                offset=128,
            )
        )
    return planes


def _parameters(description: Description) -> tuple[int, int, float]:
    parameters = description.first_parameters(PARAMETER_BYTES)
    bit_depth, rate = depth_and_rate(description, int.from_bytes(parameters[:3]))
    spread = int.from_bytes(parameters[3:])
    if spread == 0:
        raise invalid("its quantizer has no range")
    return bit_depth, rate, spread / 2**bit_depth


@cached_jit
def _parse_packet(
    reader: Reader, bit_depth: int, stop_bits: int, plane_of: Any, counts: Any, indices: Any
) -> None:
    start = get_block_address(reader, len(counts))
    if start >= len(counts):
        return
    first_row = get_unit_address(reader, start, counts[start])
    previous = np.zeros(3, np.int64)
    scales = np.empty((3, KINDS), np.int64)
    for level in range(KINDS):
        scales[:, level] = first_scale_q4(level, bit_depth)
    for block in range(start, len(counts)):
        plane = plane_of[block]
        for row in range(first_row, counts[block]):
            level = LEVEL_OF_ROW[row]
            index = get_residual(reader, scales[plane, level])
            if abs(index) > 4 << bit_depth:
                return
            scales[plane, level] = next_scale_q4(scales[plane, level], index)
            if level == 0:
                index = previous[plane] = previous[plane] + index
            indices[block, row] = index
            if not goes_on(reader, stop_bits, block, row + 1, counts[block]):
                return
        first_row = 0
