"""What packets cost beside the scheme's own bytes, and what the budget has left."""

from encoder_node.kernels.core.arithmetic import divide_up, log2_q8
from encoder_node.kernels.core.state import Heads, Lane, Node, Settings, Writer
from encoder_node.kernels.core.subset import inline, kernel, seldom
from encoder_node.kernels.format.packets import (
    CHECK_BYTES,
)
from encoder_node.kernels.format.symbols import WINDOW_BITS
from encoder_node.kernels.stream.framing import (
    number_bytes,
    whole_packet_bytes,
)
from encoder_node.kernels.stream.labels import (
    pieces_bytes,
    repeated_bytes,
    text_bytes,
)

ADDRESS_BYTES = 2  # about
DEAR_HEADS = 4  # a budget with less than this many descriptions' bytes left sends no more
TYPICAL_OVERHEAD = 9  # check, framing, address and the coder's last bits


@inline
def is_capped(settings: Settings) -> bool:
    return settings.budget != 0 and settings.open_loop == 0


@inline
def closing_bytes(writer: Writer) -> int:
    """The most that `finish_coder` adds."""
    return 1 + divide_up(writer.stop_bits, 8)


@inline
def numbering_bytes(node: Node) -> int:
    """The most that a packet's number takes, where parity needs them all numbered."""
    return number_bytes(node.settings.budget >> 3) if node.parity.rows != 0 else 0


@inline
def opening_bytes(writer: Writer) -> int:
    """What one more packet costs, before it holds anything."""
    return writer.packet_overhead + ADDRESS_BYTES


@inline
def head_bytes(node: Node) -> int:
    return node.heads.description_length + repeated_bytes(node.settings)


@kernel
def descriptions_in(heads: Heads, packets: int) -> int:
    """Among a picture's first packets."""
    return divide_up(packets, heads.spacing) + (1 if packets > 1 else 0)


@seldom
def overhead_in(node: Node, size: int) -> int:
    """About how many of a stream's `size` bytes are not the scheme's own."""
    packets = divide_up(size, node.settings.packet_size + 2) + (node.writer.lane_count >> 1)
    heads = descriptions_in(node.heads, packets) * head_bytes(node)
    texts = pieces_bytes(node.settings, text_bytes(node.shot))
    return packets * (TYPICAL_OVERHEAD + numbering_bytes(node)) + heads + texts + (size >> 9)


@inline
def is_open(lane: Lane) -> bool:
    return lane.span != 0


@inline
def count_bytes(writer: Writer) -> int:
    """Of the count in the last packet, if the picture ended now."""
    return number_bytes(writer.opened + 1)


@inline
def body_room(writer: Writer, lane: Lane) -> int:
    return lane.capacity - CHECK_BYTES - closing_bytes(writer)


@kernel
def bytes_left(writer: Writer) -> int:
    """What the budget would have left if the picture ended now."""
    left = writer.cap - writer.spent - count_bytes(writer)
    for index in range(writer.lane_count):
        if is_open(writer.lanes[index]):
            left -= writer.lanes[index].length + writer.packet_overhead
    return left


@kernel
def payload_so_far(writer: Writer) -> int:
    """In bytes."""
    return writer.cap - bytes_left(writer) - writer.overhead


@kernel
def position_q2(writer: Writer, lane: Lane) -> int:
    """In quarters of a bit. It counts what the lane's coder has not yet written."""
    pending_q8 = 256 * (WINDOW_BITS - 1) - log2_q8(lane.span) if lane.span != 0 else 0
    return 32 * payload_so_far(writer) + (pending_q8 >> 6)


@kernel
def payload_left(node: Node) -> int:
    """What the scheme can still write, once the packets yet to be opened are paid for."""
    share = max(bytes_left(node.writer), 0) // node.writer.lane_count
    dear = DEAR_HEADS * head_bytes(node) // node.writer.lane_count
    whole = whole_packet_bytes(node.settings)
    payload = 0
    opened = node.writer.opened
    described = opened  # those that open before the last bytes
    for index in range(node.writer.lane_count):
        lane = node.writer.lanes[index]
        room = body_room(node.writer, lane) - lane.length if is_open(lane) else 0
        packets = divide_up(max(share - room - opening_bytes(node.writer), 0), whole)
        payload += share - packets * opening_bytes(node.writer) if packets > 0 else min(share, room)
        opened += packets
        described += divide_up(max(share - room - dear, 0), whole)
    if opened > node.writer.opened:
        copies = descriptions_in(node.heads, max(described, min(opened, 2)))
        payload -= (copies - descriptions_in(node.heads, node.writer.opened)) * head_bytes(node)
        payload -= pieces_bytes(node.settings, node.heads.text_left)
    return payload
