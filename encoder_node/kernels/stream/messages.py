"""Opens the server's feedback for firmware, which has no other code to read link messages."""

from encoder_node.kernels.core.subset import U8, kernel
from encoder_node.kernels.format.messages import FEEDBACK, HEAD_BYTES, MESSAGE
from encoder_node.kernels.format.packets import CHECK_BYTES, COBS_RUN, checksum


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


@kernel
def open_feedback(message: U8, length: int, bare: int) -> int:
    """Move an unsigned message's payload to its start, and give its length; or 0."""
    end = (length if bare != 0 else unstuff(message, length)) - CHECK_BYTES
    if end < HEAD_BYTES or message[0] != MESSAGE or message[1] != FEEDBACK:
        return 0
    if checksum(message, end) != message[end] << 16 | message[end + 1] << 8 | message[end + 2]:
        return 0
    start = HEAD_BYTES + message[2]
    for index in range(start, end):
        message[index - start] = message[index]
    return max(end - start, 0)
