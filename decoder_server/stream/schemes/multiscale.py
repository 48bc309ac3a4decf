"""Parses scheme `multiscale`."""

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import wavelet_sensing
from decoder_server.stream.bodies import MISSING, Bodies
from decoder_server.stream.description import Description, invalid
from decoder_server.stream.range_decoder import (
    Reader,
    get_first_unit,
    get_residual,
    goes_on,
    open_packet,
)
from decoder_server.stream.schemes.rows import Rows, depth_and_rate
from encoder_node.kernels.core.subset import I32, ConstI32, Struct, kernel
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW
from encoder_node.kernels.format.schemes.multiscale import (
    KINDS,
    LEVEL_OF_ROW,
    PARAMETER_BYTES,
    first_scale_q4,
)
from encoder_node.kernels.format.schemes.residuals import next_scale_q4


def multiscale_plan(description: Description) -> dict[str, float]:
    bit_depth, rate, step = _parameters(description)
    subrate = rate / ONE_ROW / description.block**2
    return {"subrate": subrate, "bit_depth": bit_depth, "step": step}


def parse_multiscale(description: Description, bodies: Bodies) -> list[Measurements]:
    bit_depth, rate, step = _parameters(description)
    rows = Rows(description, rate, np.int32(MISSING))
    previous, scales = np.empty(3, np.int32), np.empty((3, KINDS), np.int32)
    rows.parse(bodies, parse_packet, bit_depth=bit_depth, previous=previous, scales=scales)
    return rows.planes(wavelet_sensing, step, offset=128)


def _parameters(description: Description) -> tuple[int, int, float]:
    parameters = description.first_parameters(PARAMETER_BYTES)
    bit_depth, rate = depth_and_rate(description, int.from_bytes(parameters[:3]))
    spread = int.from_bytes(parameters[3:])
    if spread == 0:
        raise invalid("its quantizer has no range")
    return bit_depth, rate, spread / 2**bit_depth


class MultiscaleParser(Struct):
    reader: Reader
    bit_depth: int
    plane_of: ConstI32
    counts: ConstI32
    most_rows: int
    previous: I32  # each plane's latest index of the baseband
    scales: I32  # for each plane and kind of row
    indices: I32


@kernel
def parse_packet(state: MultiscaleParser, packet: int) -> None:
    reader = state.reader
    start = open_packet(reader, packet)
    if start >= reader.blocks:
        return
    first_row = get_first_unit(reader, start, state.counts[start])
    for slot in range(3 * KINDS):
        state.scales[slot] = first_scale_q4(slot % KINDS, state.bit_depth)
        state.previous[slot // KINDS] = 0
    for block in range(start, reader.blocks):
        plane = state.plane_of[block]
        scales = state.scales[plane * KINDS :]
        for row in range(first_row, state.counts[block]):
            level = LEVEL_OF_ROW[row]
            index = get_residual(reader, 0, scales[level])
            if abs(index) > 4 << state.bit_depth:
                return
            scales[level] = next_scale_q4(scales[level], index)
            if level == 0:
                index += state.previous[plane]
                state.previous[plane] = index
            state.indices[block * state.most_rows + row] = index
            if not goes_on(reader, block, row + 1, state.counts[block]):
                return
        first_row = 0
