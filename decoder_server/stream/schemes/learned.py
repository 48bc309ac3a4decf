"""Parses scheme `learned`, and runs the server's half of its networks."""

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
from decoder_server.stream.schemes.gaussian import block_counts, depth_and_rate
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
    plane_of, counts = block_counts(description, rate)
    indices = np.full((len(counts), counts.max()), UNKNOWN, np.int16)
    windows = np.zeros(len(counts), np.uint8)
    layout = {"bit_depth": bit_depth, "counts": counts, "most_rows": indices.shape[1]}
    bodies.parse(parse_packet, len(counts), **layout, indices=indices, windows=windows)
    codebook = bodies.codebook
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


class LearnedParser(Struct):
    reader: Reader
    bit_depth: int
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
