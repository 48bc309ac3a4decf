"""A range coder over static tables, which writes straight into a lane's packet."""

from encoder_node.kernels.core.state import Lane, Mark
from encoder_node.kernels.core.subset import ConstU16, inline, kernel
from encoder_node.kernels.format.symbols import (
    DIRECT_SYMBOLS,
    MIN_SPAN,
    PROBABILITY_BITS,
    RANGE_BITS,
    RANGE_STARTS,
    WINDOW_BITS,
)


@kernel
def start_coder(lane: Lane) -> None:
    lane.low = 0
    lane.span = 1 << (WINDOW_BITS - 1)  # the body's first bit is 0, unlike any prefix's


@kernel
def shift_byte(lane: Lane) -> None:
    """Move a settled byte into the packet. One past its capacity is only counted."""
    length = lane.length
    low = lane.low
    lane.length = length + 1
    lane.low = (low & (MIN_SPAN - 1)) << 8
    if length < lane.capacity:
        packet = lane.packet
        low >>= WINDOW_BITS - 8
        packet[length] = low & 255
        while low > 255:  # the carry
            length -= 1
            low = packet[length] + 1
            packet[length] = low & 255


@inline
def widened(lane: Lane, span: int) -> int:
    """A hot loop keeps the lane's span in a variable, and gives it back at its end."""
    while span < MIN_SPAN:
        shift_byte(lane)
        span <<= 8
    return span


@inline
def narrow(lane: Lane, offset: int, span: int) -> None:
    lane.low += offset
    lane.span = widened(lane, span)


@kernel
def put_uniform(lane: Lane, value: int, count: int) -> None:
    """One of `count` equally likely values; `count` is at most 2^15."""
    share = lane.span // count
    narrow(lane, share * value, share)


@kernel
def put_bits(lane: Lane, value: int, bits: int) -> None:
    share = lane.span >> bits
    narrow(lane, share * value, share)


@inline
def put_symbol(lane: Lane, table: ConstU16, symbol: int) -> None:
    share = lane.span >> PROBABILITY_BITS
    narrow(lane, share * table[symbol], share * (table[symbol + 1] - table[symbol]))


@inline
def after_zero(lane: Lane, span: int, table: ConstU16) -> int:
    return widened(lane, (span >> PROBABILITY_BITS) * table[1])


@kernel
def put_magnitude(lane: Lane, table: ConstU16, magnitude: int) -> None:
    if magnitude < DIRECT_SYMBOLS:
        put_symbol(lane, table, magnitude)
        return
    index = 0
    while magnitude >= RANGE_STARTS[index + 1]:
        index += 1
    put_symbol(lane, table, DIRECT_SYMBOLS + index)
    put_bits(lane, magnitude - RANGE_STARTS[index], RANGE_BITS[index])


@inline
def after_nonzero(lane: Lane, span: int, table: ConstU16, magnitude: int, sign: int) -> int:
    """A magnitude, and whether `sign` is negative."""
    if magnitude >= DIRECT_SYMBOLS:
        lane.span = span
        put_magnitude(lane, table, magnitude)
        put_bits(lane, 1 if sign < 0 else 0, 1)
        return lane.span
    share = span >> PROBABILITY_BITS
    ends = table[magnitude:]
    span = share * (ends[1] - ends[0]) >> 1
    lane.low += share * ends[0] + (span & (sign >> 31))
    return widened(lane, span)


@inline
def put_signed(lane: Lane, table: ConstU16, magnitude: int, sign: int) -> None:
    if magnitude == 0:
        lane.span = after_zero(lane, lane.span, table)
    else:
        lane.span = after_nonzero(lane, lane.span, table, magnitude, sign)


@inline
def put_go_on(lane: Lane, stop_bits: int) -> None:
    """Say that another unit follows. The unit's first symbol will renormalise."""
    lane.span -= lane.span >> stop_bits


@kernel
def finish_coder(lane: Lane, stop_bits: int) -> None:
    """Say that nothing follows, and write the one byte that pins the interval."""
    span = lane.span >> stop_bits
    narrow(lane, lane.span - span, span)
    narrow(lane, -lane.low & (MIN_SPAN - 1), MIN_SPAN - 1)


@inline
def set_mark(lane: Lane, mark: Mark) -> None:
    mark.length = lane.length
    mark.low = lane.low
    mark.span = lane.span
    mark.byte = lane.packet[max(lane.length - 1, 0)]


@kernel
def return_to_mark(lane: Lane, mark: Mark) -> None:
    packet = lane.packet
    index = mark.length - 1
    if index >= 0 and packet[index] != mark.byte:  # one carry has crossed the mark
        while packet[index] == 0:
            packet[index] = 255
            index -= 1
        packet[index] -= 1
    lane.length = mark.length
    lane.low = mark.low
    lane.span = mark.span
