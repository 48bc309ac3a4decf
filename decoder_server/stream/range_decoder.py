"""The inverse of the node's range coder, as kernels. Any bytes decode to symbols within range."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.subset import (
    I32,
    ConstI32,
    ConstU8,
    ConstU16,
    Struct,
    inline,
    kernel,
)
from encoder_node.kernels.format.packets import ADDRESS_RADIX
from encoder_node.kernels.format.schemes.residuals import plain_bits, scale_class, table_of_class
from encoder_node.kernels.format.symbols import (
    DIRECT_SYMBOLS,
    MIN_SPAN,
    PROBABILITY_BITS,
    RANGE_BITS,
    RANGE_STARTS,
    SYMBOLS,
    TABLE_LENGTH,
    WINDOW_BITS,
)

SPARE_BITS = 32 - WINDOW_BITS  # the window ends this far before the end of a byte
EXTENT_FIELDS = 4
FIRST_BLOCK, FIRST_UNIT, END_BLOCK, END_UNIT = range(EXTENT_FIELDS)  # the end is exclusive


class Reader(Struct):
    bodies: ConstU8  # of all the packets, one after another
    starts: ConstI32  # of each, and then the end of the last
    extents: I32  # the units that each proves to hold
    entropy: ConstU16
    tally: I32  # of the symbols read, from which training fits new tables
    stop_bits: int
    blocks: int

    extent: I32
    position: int
    end: int
    code: int
    span: int


@inline
def byte_at(reader: Reader, position: int) -> int:
    return reader.bodies[position] if position < reader.end else 0


@kernel
def narrow(reader: Reader, offset: int, span: int) -> None:
    code = min(reader.code - offset, span - 1)
    while span < MIN_SPAN:
        pair = byte_at(reader, reader.position - 1) << 8 | byte_at(reader, reader.position)
        code = code << 8 | pair >> SPARE_BITS & 255
        reader.position += 1
        span <<= 8
    reader.code = code
    reader.span = span


@kernel
def get_uniform(reader: Reader, count: int) -> int:
    share = reader.span // count
    value = min(reader.code // share, count - 1)
    narrow(reader, value * share, share)
    return value


@inline
def get_bits(reader: Reader, bits: int) -> int:
    return get_uniform(reader, 1 << bits)


@kernel
def open_packet(reader: Reader, packet: int) -> int:
    """Gives its first block, which may be past the picture's last."""
    start = reader.starts[packet]
    reader.end = reader.starts[packet + 1]
    reader.position = start + 4
    reader.extent = reader.extents[EXTENT_FIELDS * packet :]
    code = byte_at(reader, start) << 16 | byte_at(reader, start + 1) << 8
    code = (code | byte_at(reader, start + 2)) << (8 - SPARE_BITS)
    reader.code = code | byte_at(reader, start + 3) >> SPARE_BITS
    reader.span = 1 << (WINDOW_BITS - 1)
    high = get_uniform(reader, divide_up(reader.blocks, ADDRESS_RADIX))
    return high * ADDRESS_RADIX + get_uniform(reader, min(reader.blocks, ADDRESS_RADIX))


@kernel
def start_at(reader: Reader, block: int, unit: int) -> None:
    reader.extent[FIRST_BLOCK] = block
    reader.extent[END_BLOCK] = block
    reader.extent[FIRST_UNIT] = unit
    reader.extent[END_UNIT] = unit


@kernel
def get_first_unit(reader: Reader, block: int, units: int) -> int:
    unit = get_uniform(reader, units)
    start_at(reader, block, unit)
    return unit


@kernel
def goes_on(reader: Reader, block: int, unit: int, units: int) -> bool:
    """To that unit of a block that has so many, or past its last to the next block."""
    reader.extent[END_BLOCK] = block if unit < units else block + 1
    reader.extent[END_UNIT] = unit if unit < units else 0
    reader.span -= reader.span >> reader.stop_bits
    return reader.position <= reader.end + 3 and reader.code < reader.span


@kernel
def take_symbol(reader: Reader, table: int, is_signed: bool) -> int:
    """A small magnitude shares its interval with its sign, and comes back with that."""
    cumulative = reader.entropy[table * TABLE_LENGTH :]
    share = reader.span >> PROBABILITY_BITS
    target = reader.code // share
    symbol = 0
    while symbol < SYMBOLS - 1 and cumulative[symbol + 1] <= target:
        symbol += 1
    reader.tally[table * SYMBOLS + symbol] += 1
    start = share * cumulative[symbol]
    span = share * cumulative[symbol + 1] - start
    if is_signed and symbol > 0 and symbol < DIRECT_SYMBOLS:
        span >>= 1
        if reader.code >= start + span:
            start += span
            symbol = -symbol
    narrow(reader, start, span)
    return symbol


@inline
def get_symbol(reader: Reader, table: int) -> int:
    return take_symbol(reader, table, False)


@kernel
def get_range(reader: Reader, symbol: int) -> int:
    index = symbol - DIRECT_SYMBOLS
    return RANGE_STARTS[index] + get_bits(reader, RANGE_BITS[index])


@kernel
def get_magnitude(reader: Reader, table: int) -> int:
    symbol = get_symbol(reader, table)
    return symbol if symbol < DIRECT_SYMBOLS else get_range(reader, symbol)


@kernel
def get_signed(reader: Reader, table: int) -> int:
    symbol = take_symbol(reader, table, True)
    if symbol < DIRECT_SYMBOLS:
        return symbol
    magnitude = get_range(reader, symbol)
    return -magnitude if get_bits(reader, 1) != 0 else magnitude


@kernel
def get_residual(reader: Reader, first_table: int, scale_q4: int) -> int:
    size_class = scale_class(scale_q4)
    table = first_table + table_of_class(size_class)
    bits = plain_bits(size_class)
    if bits == 0:
        return get_signed(reader, table)
    high = get_magnitude(reader, table)
    low = get_bits(reader, bits + 1)
    folded = high << bits | low >> 1
    return -1 - folded if low & 1 != 0 else folded
