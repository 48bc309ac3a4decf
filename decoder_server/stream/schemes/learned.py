"""Parses scheme `learned`, and runs the server's half of its networks."""

from functools import partial

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import gaussian_sensing
from decoder_server.stream.bodies import Bodies
from decoder_server.stream.description import Description
from decoder_server.stream.range_decoder import (
    Reader,
    get_bits,
    get_first_unit,
    goes_on,
    open_packet,
)
from decoder_server.stream.schemes.dequantizer import dequantize
from decoder_server.stream.schemes.rows import Rows, depth_and_rate
from encoder_node.kernels.core.subset import I16, U8, ConstI32, Struct, kernel
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW, UNKNOWN
from encoder_node.kernels.format.schemes.learned import (
    PARAMETER_BYTES,
    SIDE_BITS,
    USUAL_STEP,
    WINDOW_BITS,
    start_of_depth,
)


def learned_plan(description: Description) -> dict[str, float]:
    _, bit_depth, rate = _parameters(description)
    return {"subrate": rate / ONE_ROW / description.block**2, "bit_depth": bit_depth}


def parse_learned(description: Description, bodies: Bodies) -> list[Measurements]:
    seed, bit_depth, rate = _parameters(description)
    rows = Rows(description, rate, np.int16(UNKNOWN))
    windows = np.zeros(description.blocks, np.uint8)
    rows.parse(bodies, parse_packet, bit_depth=bit_depth, windows=windows)
    codebook = bodies.codebook
    step = abs(codebook.quantizer[start_of_depth(bit_depth) + USUAL_STEP]) / 64
    assert codebook.dequantizer is not None
    planes = rows.planes(partial(gaussian_sensing, description.block, seed), step, bounded=False)
    for number, plane in enumerate(planes):  # its indices are not even, so a network reads them
        own, matrix = rows.plane_of == number, plane.sensing.matrix
        indices = rows.indices[own, : len(matrix)]
        values = dequantize(codebook.dequantizer, matrix, bit_depth, indices, windows[own])
        plane.values[:] = values.reshape(plane.values.shape) * plane.received
    return planes


def _parameters(description: Description) -> tuple[int, int, int]:
    plan = int.from_bytes(description.first_parameters(PARAMETER_BYTES))
    return plan >> 24, *depth_and_rate(description, plan)


class LearnedParser(Struct):
    reader: Reader
    bit_depth: int
    plane_of: ConstI32
    counts: ConstI32
    most_rows: int
    indices: I16
    windows: U8


@kernel
def parse_packet(state: LearnedParser, packet: int) -> None:
    reader = state.reader
    start = open_packet(reader, packet)
    if start >= reader.blocks:
        return
    first_row = get_first_unit(reader, start, state.counts[start])
    window = get_bits(reader, WINDOW_BITS)
    for block in range(start, reader.blocks):
        if block > start:
            window = (window << SIDE_BITS | get_bits(reader, SIDE_BITS)) % (1 << WINDOW_BITS)
        state.windows[block] = window
        for row in range(first_row, state.counts[block]):
            state.indices[block * state.most_rows + row] = get_bits(reader, state.bit_depth)
            if not goes_on(reader, block, row + 1, state.counts[block]):
                return
        first_row = 0
