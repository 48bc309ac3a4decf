"""Erasure parity: a Cauchy Reed-Solomon code over GF(256), summed as the packets go out.

Packets form groups. Any k of a group's k + r packets restore its k data packets.
"""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import Node, carve
from encoder_node.kernels.core.subset import U8, ConstU8, kernel, seldom
from encoder_node.kernels.format.packets import PARITY
from encoder_node.kernels.format.parity import (
    EXPONENTIALS,
    LARGEST_GROUP,
    LOGARITHMS,
    PARITY_FIELDS,
)
from encoder_node.kernels.stream.framing import framing_bytes, put_number, send_packet

GROUP_PACKETS = 64  # data and parity together; this bounds the memory


@seldom
def parity_needed(packets: int, loss_permille: int) -> int:
    """The mean number lost, plus one and a half deviations; but at least a third stays data."""
    variance = packets * loss_permille * (1000 - loss_permille)
    count = divide_up(packets * loss_permille, 1000)
    spare = 1000 * count - packets * loss_permille
    while 4 * spare * spare < 9 * variance:
        count += 1
        spare += 1000
    return min(count, 2 * packets // 3)


@seldom
def reserve_parity(node: Node) -> None:
    size = node.settings.packet_size
    packets = node.settings.budget // (size + framing_bytes(size))
    node.groups = max(divide_up(packets, GROUP_PACKETS), 1)
    node.parity_rows = parity_needed(packets // node.groups, node.settings.loss_permille)
    node.parity = carve(node, node.parity_rows * size)


@seldom
def share_budget(node: Node) -> None:
    """Parity takes its share first, but leaves the picture its smallest budget."""
    size = node.settings.packet_size
    row_bytes = node.groups * (size + framing_bytes(size))
    spare = max(node.settings.budget - node.smallest_budget, 0)
    node.parity_rows = min(node.parity_rows, spare // row_bytes)
    node.budget = node.settings.budget - node.parity_rows * row_bytes
    if node.settings.packets != 0:  # each lane ends in a packet that may be nearly empty
        node.budget -= (node.lane_count - 1) * (size + framing_bytes(size))
    node.group_size = divide_up(node.budget // (size - 4) + 1, node.groups)


@kernel
def start_group(node: Node) -> None:
    node.group_first = node.packets_sent
    node.parity_length = 0
    parity = node.parity
    for index in range(node.parity_rows * node.settings.packet_size):
        parity[index] = 0


@kernel
def add_to_parity(node: Node, content: ConstU8, length: int) -> None:
    """Parity row i gains this packet, number j of its group, divided by (255 - i) xor j."""
    member = node.packets_sent - 1 - node.group_first
    if member >= LARGEST_GROUP:
        return
    node.parity_length = max(node.parity_length, length)
    for row in range(node.parity_rows):
        factor = 255 - LOGARITHMS[(255 - row) ^ member]
        sums = node.parity[row * node.settings.packet_size :]
        for index in range(length):
            if content[index] != 0:
                sums[index] ^= EXPONENTIALS[factor + LOGARITHMS[content[index]]]


@seldom
def send_parity(node: Node, buffer: U8, front: int) -> None:
    """`buffer` is free, and has `front` bytes of room for the number and the framing."""
    for row in range(node.parity_rows):
        start = put_number(buffer, front, PARITY, node.group_first)
        packet = buffer[front:]
        packet[0] = min(node.packets_sent - node.group_first, LARGEST_GROUP)
        packet[1] = row
        sums = node.parity[row * node.settings.packet_size :]
        for index in range(node.parity_length):
            packet[PARITY_FIELDS + index] = sums[index]
        send_packet(node, buffer, start, front - start + PARITY_FIELDS + node.parity_length)
    start_group(node)
