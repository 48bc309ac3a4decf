"""The inverse of the node's range coder, for numba parsers to call.

A reader is a tuple: its registers, the packet's body, the tables, and a tally of the symbols
read, from which training fits new tables. Any bytes at all decode to symbols within range.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from encoder_node.kernels import range_coder as coder
from encoder_node.kernels.packets import ADDRESS_RADIX
from encoder_node.kernels.range_coder import (
    DIRECT_SYMBOLS,
    MIN_SPAN,
    PROBABILITY_BITS,
    SYMBOLS,
    WINDOW_BITS,
)

Reader = tuple[NDArray[np.int64], NDArray[np.uint8], NDArray[np.uint16], NDArray[np.int64]]
CODE, SPAN, POSITION, START, END = range(5)
UNITS = 1 << 10  # START and END are a block's number times this, plus a unit's; END is exclusive
SPARE_BITS = 32 - WINDOW_BITS  # the code register holds whole bytes
RANGE_STARTS = np.array(coder.RANGE_STARTS.values)
RANGE_BITS = np.array(coder.RANGE_BITS.values)
helper: Any = njit(_nrt=False, no_cpython_wrapper=True, error_model="numpy")


def open_reader(body: bytes, entropy: NDArray[np.uint16], tally: NDArray[np.int64]) -> Reader:
    registers = np.array(
        [int.from_bytes(body[:4].ljust(4, b"\0")), 1 << (WINDOW_BITS - 1), 4, 0, 0]
    )
    return registers, np.frombuffer(body, np.uint8), entropy, tally


@helper
def _narrow(reader: Reader, offset: int, span: int) -> None:
    registers, body = reader[0], reader[1]
    code = min(registers[CODE] - (offset << SPARE_BITS), (span << SPARE_BITS) - 1)
    while span < MIN_SPAN:
        position = registers[POSITION]
        code = code << 8 | (np.int64(body[position]) if position < len(body) else 0)
        registers[POSITION] = position + 1
        span <<= 8
    registers[CODE] = code
    registers[SPAN] = span


@helper
def _choose(reader: Reader, share: int, count: int) -> int:
    value = min((reader[0][CODE] >> SPARE_BITS) // share, count - 1)
    _narrow(reader, value * share, share)
    return value


@helper
def get_uniform(reader: Reader, count: int) -> int:
    return _choose(reader, reader[0][SPAN] // count, count)


@helper
def get_bits(reader: Reader, bits: int) -> int:
    return _choose(reader, reader[0][SPAN] >> bits, 1 << bits)


@helper
def _find_symbol(reader: Reader, table: int) -> tuple[int, int, int]:
    cumulative = reader[2]
    share = reader[0][SPAN] >> PROBABILITY_BITS
    target = (reader[0][CODE] >> SPARE_BITS) // share
    symbol = 0
    while symbol < SYMBOLS - 1 and cumulative[table, symbol + 1] <= target:
        symbol += 1
    reader[3][table, symbol] += 1
    start = share * np.int64(cumulative[table, symbol])
    return symbol, start, share * np.int64(cumulative[table, symbol + 1]) - start


@helper
def get_symbol(reader: Reader, table: int) -> int:
    symbol, start, span = _find_symbol(reader, table)
    _narrow(reader, start, span)
    return symbol


@helper
def _magnitude_of(reader: Reader, symbol: int) -> int:
    if symbol < DIRECT_SYMBOLS:
        return symbol
    index = symbol - DIRECT_SYMBOLS
    return RANGE_STARTS[index] + get_bits(reader, RANGE_BITS[index])


@helper
def get_magnitude(reader: Reader, table: int) -> int:
    return _magnitude_of(reader, get_symbol(reader, table))


@helper
def get_signed(reader: Reader, table: int) -> int:
    symbol, start, span = _find_symbol(reader, table)
    if 0 < symbol < DIRECT_SYMBOLS:
        span >>= 1
        negative = reader[0][CODE] >> SPARE_BITS >= start + span
        _narrow(reader, start + span * negative, span)
        return -symbol if negative else symbol
    _narrow(reader, start, span)
    magnitude = _magnitude_of(reader, symbol)
    return -magnitude if magnitude and get_bits(reader, 1) else magnitude


@helper
def get_block_address(reader: Reader, blocks: int) -> int:
    high = get_uniform(reader, (blocks + ADDRESS_RADIX - 1) // ADDRESS_RADIX)
    return high * ADDRESS_RADIX + get_uniform(reader, min(blocks, ADDRESS_RADIX))


@helper
def get_unit_address(reader: Reader, block: int, units: int) -> int:
    unit = get_uniform(reader, units)
    reader[0][START] = reader[0][END] = block * UNITS + unit
    return unit


@helper
def goes_on(reader: Reader, stop_bits: int, block: int, unit: int, units: int) -> bool:
    """To that unit of a block that has so many, or past its last to the next block."""
    registers = reader[0]
    registers[END] = block * UNITS + unit if unit < units else (block + 1) * UNITS
    registers[SPAN] -= registers[SPAN] >> stop_bits
    within_body = registers[POSITION] <= len(reader[1]) + 3
    return within_body and registers[CODE] >> SPARE_BITS < registers[SPAN]
