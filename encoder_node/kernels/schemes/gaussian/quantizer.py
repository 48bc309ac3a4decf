"""Uniform quantization over the range of the measurements that are sent (Chen 2020, Eq. 7)."""

from encoder_node.kernels.core.arithmetic import add_to_mean, start_mean
from encoder_node.kernels.core.subset import inline, kernel
from encoder_node.kernels.schemes.compressive.state import Compressive, rows_of

MAX_SCALE = 65535


@inline
def quantize(state: Compressive, measurement: int) -> int:
    top = (1 << state.bit_depth) - 1
    return ((measurement - state.lowest) * top + (state.spread >> 1)) // state.spread


@kernel
def find_range(state: Compressive) -> int:
    """Gives the number of measurements."""
    lowest = state.measurements[0]
    highest = lowest
    count = 0
    for block in range(state.node.coded.blocks):
        values = state.measurements[block * state.most_rows :]
        rows = rows_of(state, block)
        count += rows
        for row in range(rows):
            lowest = min(lowest, values[row])
            highest = max(highest, values[row])
    state.lowest = lowest
    state.spread = max(highest - lowest, 1)
    return count


@kernel
def find_centre_and_scale(state: Compressive, count: int) -> None:
    """Those of the indices, for the entropy coder."""
    blocks = state.node.coded.blocks
    lowest = state.lowest
    start_mean(state.average, count)
    for block in range(blocks):
        values = state.measurements[block * state.most_rows :]
        total = 0
        for row in range(rows_of(state, block)):
            total += values[row] - lowest
        add_to_mean(state.average, total)
    state.centre = quantize(state, lowest + state.average.value)

    start_mean(state.average, count)
    for block in range(blocks):
        values = state.measurements[block * state.most_rows :]
        total = 0
        for row in range(rows_of(state, block)):
            total += abs(quantize(state, values[row]) - state.centre)
        add_to_mean(state.average, total << 4)
    state.scale_q4 = min(state.average.value, MAX_SCALE)
