"""Where packets leave the kernels. The C build puts the caller's callback in its place."""

from encoder_node.kernels.core.subset import U8, ConstU8, Struct, kernel


class Sink(Struct):
    buffer: U8
    capacity: int
    length: int  # goes on counting when the buffer is full


@kernel
def emit(sink: Sink, packet: ConstU8, length: int) -> None:
    if length <= sink.capacity - sink.length:
        target = sink.buffer[sink.length :]
        for index in range(length):
            target[index] = packet[index]
    sink.length += length
