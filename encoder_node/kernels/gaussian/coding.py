"""Entropy coding of quantizer indices, one measurement to a unit.

Mun 2012 quantizes the difference from the previous block's dequantized measurement. That value
lies on the quantizer's own lattice, so coding the difference of the two indices is the same thing.
"""

from encoder_node.kernels.arithmetic import clamp, log2_q8
from encoder_node.kernels.description import COMMON_BYTES
from encoder_node.kernels.framing import put_integer
from encoder_node.kernels.gaussian.matrix import MATRIX_SEED
from encoder_node.kernels.gaussian.quantizer import fit_quantizer, quantize
from encoder_node.kernels.gaussian.state import Gaussian, rows_of
from encoder_node.kernels.packets import finish_packets, open_unit, settle_unit, start_packets
from encoder_node.kernels.range_coder import TABLE_LENGTH, put_bits, put_magnitude, put_signed
from encoder_node.kernels.state import Lane
from encoder_node.kernels.subset import ConstU16, inline, kernel

PARAMETER_BYTES = 12
PLAIN_CLASSES = 24  # quarter octaves of the expected magnitude, from 1/16 to 4
GAUSSIAN_TABLES = PLAIN_CLASSES + 4
PRIOR_WEIGHT = 3  # the previous block counts as this many measurements
UNKNOWN = -1


@inline
def scale_class(scale_q4: int) -> int:
    return log2_q8(max(scale_q4, 1)) >> 6


@inline
def plain_bits(size_class: int) -> int:
    """Wide distributions send their low bits plainly, so that four tables serve them all."""
    return max((size_class - PLAIN_CLASSES + 4) >> 2, 0)


@inline
def table_of_class(size_class: int) -> int:
    return size_class if size_class < PLAIN_CLASSES else PLAIN_CLASSES + (size_class & 3)


@inline
def running_scale(prior_q4: int, total: int, count: int) -> int:
    return clamp((PRIOR_WEIGHT * prior_q4 + 16 * total) // (PRIOR_WEIGHT + count), 1, 65535)


@inline
def next_scale_q4(scale_q4: int, residual: int) -> int:
    """A running mean of recent magnitudes."""
    return (7 * scale_q4 + 16 * abs(residual) + 4) >> 3


@kernel
def put_residual(lane: Lane, entropy: ConstU16, residual: int, scale_q4: int) -> None:
    size_class = scale_class(scale_q4)
    table = entropy[table_of_class(size_class) * TABLE_LENGTH :]
    bits = plain_bits(size_class)
    if bits == 0:
        put_signed(lane, table, abs(residual), residual)
        return
    folded = residual if residual >= 0 else -1 - residual
    put_magnitude(lane, table, folded >> bits)
    put_bits(lane, (folded & ((1 << bits) - 1)) * 2 + (1 if residual < 0 else 0), bits + 1)


@kernel
def put_parameters(state: Gaussian) -> None:
    target = state.node.description[COMMON_BYTES:]
    target[0] = MATRIX_SEED
    put_integer(target[1:], state.bit_depth << 20 | state.correction.rate, 3)
    put_integer(target[4:], state.lowest, 2)
    put_integer(target[6:], state.spread, 2)
    put_integer(target[8:], state.centre, 2)
    put_integer(target[10:], state.scale_q4, 2)


@kernel
def put_measurements(state: Gaussian) -> None:
    node = state.node
    lane = node.lanes[0]
    fit_quantizer(state)
    put_parameters(state)
    start_packets(node, state.correction.cap)
    prior_q4 = 0
    for block in range(node.blocks):
        values = state.measurements[block * state.most_rows :]
        previous = state.previous[state.plane_of_block[block] * state.most_rows :]
        rows = rows_of(state, block)
        total = 0
        count = 0
        row = 0
        while row < rows:
            open_unit(node, lane, block, row, rows)
            if lane.fresh != 0:
                for slot in range(node.planes * state.most_rows):
                    state.previous[slot] = UNKNOWN
                prior_q4 = state.scale_q4 >> 2
                total = 0
                count = 0
            index = quantize(state, values[row])
            if previous[row] == UNKNOWN:
                put_residual(lane, node.model.entropy, index - state.centre, state.scale_q4)
            else:
                residual = index - previous[row]
                put_residual(
                    lane, node.model.entropy, residual, running_scale(prior_q4, total, count)
                )
                total += abs(residual)
                count += 1
            if state.predictive != 0:
                previous[row] = index
            if settle_unit(node, lane):
                row += 1
        prior_q4 = running_scale(prior_q4, total, count)
    finish_packets(node)
