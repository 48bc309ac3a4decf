"""Erasure parity: a Cauchy Reed-Solomon code over GF(256), summed as the packets go out.

Packets form groups. Any k of a group's k + r packets restore its k data packets.
"""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import Node, Parity, Settings, carve
from encoder_node.kernels.core.subset import U8, ConstU8, kernel, seldom
from encoder_node.kernels.format.packets import PARITY
from encoder_node.kernels.format.parity import (
    EXPONENTIALS,
    LARGEST_GROUP,
    LOGARITHMS,
    PARITY_FIELDS,
)
from encoder_node.kernels.stream.framing import put_number, send_packet, whole_packet_bytes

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
    packets = node.settings.budget // whole_packet_bytes(node.settings)
    node.parity.groups = max(divide_up(packets, GROUP_PACKETS), 1)
    node.parity.rows = parity_needed(packets // node.parity.groups, node.settings.loss_permille)
    node.parity.sums = carve(node.workspace, node.parity.rows * size)


@seldom
def share_budget(node: Node) -> None:
    """Parity takes its share first, but leaves the picture its smallest budget."""
    size = node.settings.packet_size
    row_bytes = node.parity.groups * whole_packet_bytes(node.settings)
    spare = max(node.settings.budget - node.smallest_budget, 0)
    node.parity.rows = min(node.parity.rows, spare // row_bytes)
    node.writer.budget = node.settings.budget - node.parity.rows * row_bytes
    if node.settings.packets != 0:  # each lane ends in a packet that may be nearly empty
        node.writer.budget -= (node.writer.lane_count - 1) * whole_packet_bytes(node.settings)
    node.parity.group_size = divide_up(node.writer.budget // (size - 4) + 1, node.parity.groups)


@kernel
def start_group(parity: Parity, settings: Settings) -> None:
    parity.members = 0
    parity.length = 0
    sums = parity.sums
    for index in range(parity.rows * settings.packet_size):
        sums[index] = 0


@kernel
def add_to_parity(parity: Parity, settings: Settings, content: ConstU8, length: int) -> None:
    """Parity row i gains this packet, number j of its group, divided by (255 - i) xor j."""
    member = parity.members
    parity.members += 1
    if member >= LARGEST_GROUP:
        return
    parity.length = max(parity.length, length)
    for row in range(parity.rows):
        factor = 255 - LOGARITHMS[(255 - row) ^ member]
        sums = parity.sums[row * settings.packet_size :]
        for index in range(length):
            if content[index] != 0:
                sums[index] ^= EXPONENTIALS[factor + LOGARITHMS[content[index]]]


@seldom
def send_parity(node: Node, buffer: U8, front: int) -> None:
    """`buffer` is free, and has `front` bytes of room for the number and the framing."""
    for row in range(node.parity.rows):
        start = put_number(buffer, front, PARITY, node.writer.sent - node.parity.members)
        packet = buffer[front:]
        packet[0] = min(node.parity.members, LARGEST_GROUP)
        packet[1] = row
        sums = node.parity.sums[row * node.settings.packet_size :]
        for index in range(node.parity.length):
            packet[PARITY_FIELDS + index] = sums[index]
        send_packet(node, buffer, start, front - start + PARITY_FIELDS + node.parity.length)
    start_group(node.parity, node.settings)
