"""Writes and opens link messages for firmware. Its caller makes and checks the signatures."""

from encoder_node.kernels.core.statuses import BUFFER_TOO_SMALL
from encoder_node.kernels.core.subset import U8, ConstU8, Struct, inline, kernel, seldom
from encoder_node.kernels.format.messages import HEAD_BYTES, MESSAGE, OWN, SIGNED, TAG_BYTES
from encoder_node.kernels.format.packets import CHECK_BYTES, COBS_RUN, checksum
from encoder_node.kernels.stream.framing import framing_bytes, integer_at, put_integer, stuff


class Identity(Struct):
    name: ConstU8
    name_length: int
    signs: int


@inline
def ending_bytes(identity: Identity) -> int:
    return TAG_BYTES if identity.signs != 0 else CHECK_BYTES


@inline
def wrapping_bytes(identity: Identity) -> int:
    return HEAD_BYTES + identity.name_length + ending_bytes(identity)


@seldom
def copy_bytes(source: ConstU8, target: U8, length: int) -> None:
    for index in range(length):
        target[index] = source[index]


@seldom
def put_message(
    identity: Identity, kind: int, payload: ConstU8, length: int, message: U8, room: int
) -> int:
    """Gives its length, of which a signature's bytes are still to be filled."""
    if length > room - wrapping_bytes(identity):
        return BUFFER_TOO_SMALL
    message[0] = MESSAGE
    message[1] = kind | SIGNED * identity.signs
    message[2] = identity.name_length
    copy_bytes(identity.name, message[HEAD_BYTES:], identity.name_length)
    end = HEAD_BYTES + identity.name_length + length
    copy_bytes(payload, message[end - length :], length)
    put_integer(message[end:], checksum(message, end), CHECK_BYTES)
    return end + ending_bytes(identity)


@seldom
def put_packet(identity: Identity, packet: ConstU8, length: int, message: U8, room: int) -> int:
    """With no name to give, it goes as it is."""
    if identity.name_length != 0:
        return put_message(identity, OWN, packet, length, message, room)
    if length > room:
        return BUFFER_TOO_SMALL
    copy_bytes(packet, message, length)
    return length


@inline
def payload_start(message: ConstU8) -> int:
    return HEAD_BYTES + message[2]


@seldom
def payload_length(message: ConstU8, length: int, kind: int, signs: int) -> int:
    """Or -1, unless it is of that kind, and is signed or has a good check as `signs` says."""
    end = length - (TAG_BYTES if signs != 0 else CHECK_BYTES)
    if end < HEAD_BYTES or message[0] != MESSAGE or message[1] != kind | SIGNED * signs:
        return -1
    if signs == 0 and checksum(message, end) != integer_at(message[end:], CHECK_BYTES):
        return -1
    return max(end - payload_start(message), -1)


@seldom
def frame_message(message: U8, length: int, room: int) -> int:
    """For a byte stream, in place. Gives the new length."""
    shift = framing_bytes(length)
    if length > room - shift:
        return BUFFER_TOO_SMALL
    for index in range(1, length + 1):
        message[shift + length - index] = message[length - index]
    return stuff(message, shift, length)


@kernel
def unstuff(buffer: U8, length: int) -> int:
    """Undo COBS in place. Returns the new length, which is 0 if the bytes are not a frame."""
    source = 0
    target = 0
    while source < length and buffer[source] != 0:
        run = buffer[source] - 1
        if source + run >= length:
            return 0
        for index in range(run):
            buffer[target + index] = buffer[source + 1 + index]
        source += run + 1
        target += run
        if run != COBS_RUN and source < length and buffer[source] != 0:
            buffer[target] = 0
            target += 1
    return target
