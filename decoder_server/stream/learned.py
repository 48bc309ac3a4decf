"""Parses scheme `learned`, and runs the server's half of its networks."""

from typing import Any

import numpy as np

from decoder_server.measurements import Measurements
from decoder_server.sensing import gaussian_sensing
from decoder_server.stream.dequantizer import dequantize
from decoder_server.stream.description import Description
from decoder_server.stream.gaussian import block_counts, depth_and_rate
from decoder_server.stream.range_decoder import (
    Reader,
    get_bits,
    get_block_address,
    get_unit_address,
    goes_on,
)
from encoder_node.bundle import Codebook
from encoder_node.jit.compiler import cached_jit
from encoder_node.kernels.gaussian.coding import UNKNOWN
from encoder_node.kernels.gaussian.state import ONE_ROW
from encoder_node.kernels.learned.coding import PARAMETER_BYTES, SIDE_BITS, WINDOW_BITS
from encoder_node.kernels.learned.state import USUAL_STEP, start_of_depth


def learned_plan(description: Description) -> dict[str, float]:
    _, bit_depth, rate = _parameters(description)
    return {"subrate": rate / ONE_ROW / description.block**2, "bit_depth": bit_depth}


def parse_learned(
    description: Description, readers: list[Reader], codebook: Codebook
) -> list[Measurements]:
    seed, bit_depth, rate = _parameters(description)
    plane_of, counts = block_counts(description, rate)
    indices = np.full((len(counts), counts.max()), UNKNOWN, np.int16)
    windows = np.zeros(len(counts), np.uint8)
    for reader in readers:
        _parse_packet(reader, bit_depth, description.stop_bits, counts, indices, windows)
    step = abs(codebook.quantizer[start_of_depth(bit_depth) + USUAL_STEP]) / 64
    assert codebook.dequantizer is not None
    planes = []
    for plane in range(description.planes):
        sent = counts[plane_of == plane].reshape(description.grid(plane))
        own = indices[plane_of == plane, : sent.max()]
        sensing = gaussian_sensing(description.block, seed, own.shape[1])
        values = dequantize(
            codebook.dequantizer, sensing.matrix, bit_depth, own, windows[plane_of == plane]
        )
        received = (own != UNKNOWN).reshape(*sent.shape, -1)
        planes.append(
            Measurements(
                sensing=sensing,
                shape=description.plane_shape(plane),
                values=values.reshape(received.shape) * received,
                received=received,
                whole=received.sum(2) == sent,
                step=np.full(sent.shape, step, np.float32),
                bounded=False,
            )
        )
    return planes


def _parameters(description: Description) -> tuple[int, int, int]:
    plan = int.from_bytes(description.first_parameters(PARAMETER_BYTES))
    return plan >> 24, *depth_and_rate(description, plan)


@cached_jit
def _parse_packet(
    reader: Reader, bit_depth: int, stop_bits: int, counts: Any, indices: Any, windows: Any
) -> None:
    start = get_block_address(reader, len(counts))
    if start >= len(counts):
        return
    first_row = get_unit_address(reader, start, counts[start])
    window = get_bits(reader, WINDOW_BITS)
    for block in range(start, len(counts)):
        if block > start:
            window = (window << SIDE_BITS | get_bits(reader, SIDE_BITS)) % (1 << WINDOW_BITS)
        windows[block] = window
        for row in range(first_row, counts[block]):
            indices[block, row] = get_bits(reader, bit_depth)
            if not goes_on(reader, stop_bits, block, row + 1, counts[block]):
                return
        first_row = 0
