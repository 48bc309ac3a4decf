"""The last step of a packet: its prefixes, its check, and COBS."""

from encoder_node.kernels.core.sink import emit
from encoder_node.kernels.core.state import Node, Settings
from encoder_node.kernels.core.subset import U8, ConstU8, inline, kernel, seldom
from encoder_node.kernels.format.packets import (
    CHECK_BYTES,
    COBS_RUN,
    LONG_NUMBER,
    MAX_NUMBER_BYTES,
    SHORT_NUMBERS,
    checksum,
)


@kernel
def put_integer(target: U8, value: int, length: int) -> None:
    """Big-endian."""
    for index in range(length):
        target[index] = (value >> (8 * (length - 1 - index))) & 255


@seldom
def integer_at(source: ConstU8, length: int) -> int:
    """Of up to 31 bits."""
    value = 0
    for index in range(length):
        value = (value & 0x7FFFFF) << 8 | source[index]
    return value


@inline
def number_bytes(number: int) -> int:
    return 2 if number < SHORT_NUMBERS else MAX_NUMBER_BYTES


@kernel
def put_number(buffer: U8, end: int, kind: int, number: int) -> int:
    """Write a prefix that ends before `buffer[end]`, and return where it starts."""
    start = end - number_bytes(number)
    put_integer(buffer[start:], number, end - start)
    buffer[start] |= kind if number < SHORT_NUMBERS else kind | LONG_NUMBER
    return start


@inline
def framing_bytes(length: int) -> int:
    """The most that COBS and the closing zero add."""
    return 2 + length // COBS_RUN


@inline
def whole_packet_bytes(settings: Settings) -> int:
    return settings.packet_size + framing_bytes(settings.packet_size)


@kernel
def stuff(buffer: U8, start: int, length: int) -> int:
    """COBS in place, from `start` down to the buffer's beginning. Returns the new length."""
    end = 0
    while length >= 0:
        source = buffer[start:]
        target = buffer[end + 1 :]
        longest = min(length, COBS_RUN)
        run = 0
        while run < longest and source[run] != 0:
            target[run] = source[run]
            run += 1
        buffer[end] = run + 1
        end += run + 1
        taken = run if run == COBS_RUN else run + 1
        start += taken
        length -= taken
    buffer[end] = 0
    return end + 1


@kernel
def send_packet(node: Node, buffer: U8, start: int, length: int) -> int:
    """Append the check, masked with the picture's key, and hand the packet over.

    Returns what it takes of the budget.
    """
    packet = buffer[start:]
    put_integer(packet[length:], checksum(packet, length) ^ node.heads.key, CHECK_BYTES)
    length += CHECK_BYTES
    cost = length + framing_bytes(length)
    if node.settings.bare == 0:
        packet = buffer
        length = stuff(buffer, start, length)
        cost = length if node.settings.packets == 0 else cost
    if node.writer.rehearsal == 0:
        emit(node.sink, packet, length)
    return cost
