"""Packs a scheme's units into packets that decode alone, and never lets them pass the budget.

A scheme writes each unit between `open_unit` and `keep_unit`. A unit that overflows is taken
back, its packet is closed, and the scheme writes it again. Neighbouring blocks go to different
lanes, so that a lost packet leaves holes that are surrounded by picture.
"""

from encoder_node.kernels.arithmetic import clamp, divide_up, floor_log2
from encoder_node.kernels.description import COMMON_BYTES, describe
from encoder_node.kernels.framing import (
    CHECK_BYTES,
    LAST,
    MAX_NUMBER_BYTES,
    NUMBERED,
    framing_bytes,
    number_bytes,
    put_number,
    send_packet,
)
from encoder_node.kernels.parity import PARITY_FIELDS, add_to_parity, send_parity, start_group
from encoder_node.kernels.range_coder import (
    finish_coder,
    mark,
    put_go_on,
    put_uniform,
    return_to_mark,
    start_coder,
)
from encoder_node.kernels.state import Lane, Node, carve
from encoder_node.kernels.subset import inline, kernel, seldom

NO_CAP = 1 << 30
LANE_MEMORY = 1024  # as many lanes as fit in this many bytes
SMALLEST_SCATTERED = 80  # a smaller packet holds so few blocks that its loss leaves a small hole
LAST_PACKET_BYTES = MAX_NUMBER_BYTES + CHECK_BYTES + 2  # a packet of nothing but the count
ADDRESS_RADIX = 1 << 12
DESCRIPTION_COPIES = 6
TYPICAL_OVERHEAD = 9  # check, framing, address and the coder's last bits


@inline
def is_capped(node: Node) -> bool:
    return node.settings.budget != 0 and node.settings.open_loop == 0


@inline
def front_room(node: Node) -> int:
    return 2 * MAX_NUMBER_BYTES + framing_bytes(node.settings.packet_size)


@inline
def closing_bytes(node: Node) -> int:
    """The most that `finish_coder` adds."""
    return 1 + divide_up(node.stop_bits, 8)


@inline
def numbering_bytes(node: Node) -> int:
    """The most that a packet's number takes. Only parity needs numbers."""
    return number_bytes(node.settings.budget >> 3) if node.parity_rows != 0 else 0


@seldom
def reserve_packets(node: Node, parameter_bytes: int, most_lanes: int) -> None:
    size = node.settings.packet_size
    budget = node.settings.budget if node.settings.budget != 0 else NO_CAP
    lanes = clamp(min(LANE_MEMORY // size, budget // (3 * size)), 1, most_lanes)
    if node.parity_rows != 0:
        lanes = min(lanes, 2)  # scattering costs bits, and with parity it is seldom needed
    node.lane_count = 1 << floor_log2(lanes) if size >= SMALLEST_SCATTERED else 1
    node.stop_bits = floor_log2(size)
    node.packet_overhead = closing_bytes(node) + CHECK_BYTES + framing_bytes(min(size, budget))
    node.packet_overhead += numbering_bytes(node)
    node.description_length = COMMON_BYTES + parameter_bytes
    node.description = carve(node, node.description_length)
    # Large packets are for files and sound links, where fewer copies will do.
    closest = 4 if size > LANE_MEMORY // 2 else 1
    node.description_spacing = clamp(budget // (size * DESCRIPTION_COPIES), closest, 32)
    for index in range(node.lane_count):
        lane = node.lanes[index]
        lane.buffer = carve(node, front_room(node) + size)
        lane.packet = lane.buffer[front_room(node) if node.workspace_size > 0 else 0 :]
        lane.capacity = size
        if node.parity_rows != 0:
            lane.capacity -= numbering_bytes(node) + PARITY_FIELDS


@seldom
def overhead_in(node: Node, size: int) -> int:
    """About how many of a stream's `size` bytes are not the scheme's own."""
    packets = divide_up(size, node.settings.packet_size + 2) + (node.lane_count >> 1)
    copies = 1 + divide_up(packets, node.description_spacing) if packets > 1 else 1
    return (
        packets * (TYPICAL_OVERHEAD + numbering_bytes(node))
        + copies * node.description_length
        + (size >> 9)
    )


@seldom
def start_packets(node: Node, cap: int) -> None:
    describe(node)
    node.cap = cap
    node.spent = 0
    node.packets_opened = 0
    node.packets_sent = 0
    node.groups_sent = 0
    start_group(node)
    for index in range(node.lane_count):
        node.lanes[index].length = 0
        node.lanes[index].span = 0


@inline
def is_open(lane: Lane) -> bool:
    return lane.span != 0


@inline
def lane_of_block(lane_count: int, strip: int, column: int) -> int:
    return (column + strip * (lane_count >> 1)) & (lane_count - 1)


@kernel
def bytes_left(node: Node) -> int:
    """What the budget would have left if the picture ended now."""
    left = node.cap - node.spent - LAST_PACKET_BYTES - numbering_bytes(node)
    for index in range(node.lane_count):
        if is_open(node.lanes[index]):
            left -= node.lanes[index].length + node.packet_overhead
    return left


@kernel
def set_limit(node: Node, lane: Lane) -> None:
    """Call before writing to a lane, whenever another has been written to since."""
    room = lane.capacity - CHECK_BYTES - closing_bytes(node)
    if node.packets_sent == 0:
        room -= 2  # a picture of one packet has its count in that packet
    lane.limit = min(room, lane.length + bytes_left(node))


@seldom
def open_packet(node: Node, lane: Lane, block: int, unit: int, units: int) -> None:
    if node.packets_opened == 1 or node.packets_opened % node.description_spacing == 0:
        lane.length = node.description_length
        for index in range(lane.length):
            lane.packet[index] = node.description[index]
    node.packets_opened += 1
    lane.fresh = 1
    start_coder(lane)
    set_limit(node, lane)
    put_uniform(lane, block // ADDRESS_RADIX, divide_up(node.blocks, ADDRESS_RADIX))
    put_uniform(lane, block % ADDRESS_RADIX, min(node.blocks, ADDRESS_RADIX))
    put_uniform(lane, unit, units)


@kernel
def send_lane(node: Node, lane: Lane, last: bool) -> None:
    """The last packet says how many there were, so that a receiver knows when it has all."""
    node.packets_sent += 1
    start = front_room(node)
    end = start + lane.length
    protecting = node.parity_rows != 0 and node.rehearsal == 0
    if last:
        start = put_number(lane.buffer, start, LAST, node.packets_sent)
    if protecting:
        add_to_parity(node, lane.buffer[start:], end - start)
    if node.parity_rows != 0:
        start = put_number(lane.buffer, start, NUMBERED, node.packets_sent - 1)
    node.spent += send_packet(node, lane.buffer, start, end - start)
    lane.length = 0
    lane.span = 0
    # The last group takes whatever is left, since the budget holds parity for no more groups.
    full = node.packets_sent - node.group_first >= node.group_size
    if protecting and (last or (full and node.groups_sent + 1 < node.groups)):
        send_parity(node, lane.buffer, front_room(node))
        node.groups_sent += 1


@kernel
def close_packet(node: Node, lane: Lane) -> None:
    finish_coder(lane, node.stop_bits)
    send_lane(node, lane, False)


@kernel
def take_back_unit(node: Node, lane: Lane) -> None:
    if lane.fresh != 0:
        node.packets_opened -= 1
        lane.length = 0
        lane.span = 0
    else:
        return_to_mark(lane)
        close_packet(node, lane)


@inline
def open_unit(node: Node, lane: Lane, block: int, unit: int, units: int) -> None:
    """Afterwards `lane.fresh` says whether this unit starts a packet, and so has no context."""
    if is_open(lane):
        mark(lane)
        put_go_on(lane, node.stop_bits)
    else:
        open_packet(node, lane, block, unit, units)


@inline
def keep_unit(node: Node, lane: Lane) -> bool:
    """False if the unit was taken back. If `lane.fresh` is set then, no packet can hold it."""
    if lane.length > lane.limit:
        take_back_unit(node, lane)
        return False
    lane.fresh = 0
    return True


@seldom
def finish_packets(node: Node) -> None:
    last = node.lanes[0]
    for index in range(1, node.lane_count):
        lane = node.lanes[index]
        if is_open(lane):
            if is_open(last):
                close_packet(node, last)
            last = lane
    if is_open(last):
        finish_coder(last, node.stop_bits)
        if last.length + number_bytes(node.packets_sent + 1) + CHECK_BYTES > last.capacity:
            send_lane(node, last, False)
    send_lane(node, last, True)
