"""Packs a scheme's units into packets that decode alone, and never lets them pass the budget.

A scheme writes each unit between `open_unit` and `keep_unit`. A unit that overflows is taken
back, its packet is closed, and the scheme writes it again. Neighbouring blocks go to different
lanes, so that a lost packet leaves holes that are surrounded by picture.
"""

from encoder_node.kernels.core.arithmetic import clamp, divide_up, floor_log2, log2_q8
from encoder_node.kernels.core.features import BUILT_LABELS
from encoder_node.kernels.core.state import Lane, Node, carve
from encoder_node.kernels.core.subset import inline, kernel, seldom
from encoder_node.kernels.format.description import CLIP_BYTES, COMMON_BYTES
from encoder_node.kernels.format.packets import (
    ADDRESS_RADIX,
    CHECK_BYTES,
    LAST,
    MAX_NUMBER_BYTES,
    NUMBERED,
)
from encoder_node.kernels.format.parity import PARITY_FIELDS
from encoder_node.kernels.format.symbols import WINDOW_BITS
from encoder_node.kernels.stream.description import describe, is_clip, size_description
from encoder_node.kernels.stream.framing import (
    framing_bytes,
    number_bytes,
    put_integer,
    put_number,
    send_packet,
)
from encoder_node.kernels.stream.labels import (
    has_stretch,
    is_detail,
    kind_of_head,
    most_text_packets,
    pieces_bytes,
    put_detail,
    put_stretch,
    put_taken,
    put_texts,
    repeated_bytes,
    start_texts,
    taken_bytes,
    text_bytes,
)
from encoder_node.kernels.stream.parity import add_to_parity, send_parity, start_group
from encoder_node.kernels.stream.range_coder import (
    finish_coder,
    put_go_on,
    put_uniform,
    return_to_mark,
    set_mark,
    start_coder,
)

NO_CAP = 1 << 30
LANE_MEMORY = 1024  # as many lanes as fit in this many bytes
SMALLEST_SCATTERED = 80  # a smaller packet holds so few blocks that its loss leaves a small hole
LAST_PACKET_BYTES = MAX_NUMBER_BYTES + CHECK_BYTES + 2  # a packet of nothing but the count
ADDRESS_BYTES = 2  # about
DESCRIPTION_COPIES = 6  # in a picture; each costs its bytes, and makes losing them all less likely
DEAR_HEADS = 4  # a budget with less than this many descriptions' bytes left sends no more
LEAST_BODY = 4  # bytes that make one more packet worth opening
TYPICAL_OVERHEAD = 9  # check, framing, address and the coder's last bits
# In a budget of packets, each lane after the first wastes one. It must be one of this many.
PACKETS_PER_LANE = 32
FRESH, STUCK = 1, 2
NO_PREFIX = 0
KIND_BYTES = 2  # of a head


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
    """The most that a packet's number takes, where parity needs them all numbered."""
    return number_bytes(node.settings.budget >> 3) if node.parity_rows != 0 else 0


@inline
def opening_bytes(node: Node) -> int:
    """What one more packet costs, before it holds anything."""
    return node.packet_overhead + ADDRESS_BYTES


@inline
def whole_packet_bytes(node: Node) -> int:
    return node.settings.packet_size + framing_bytes(node.settings.packet_size)


@inline
def head_bytes(node: Node) -> int:
    return node.description_length + repeated_bytes(node)


@inline
def lone_heads_bytes(node: Node) -> int:
    """For those of the first copy of the texts, and the one without any."""
    return KIND_BYTES * (most_text_packets(node) + 1)


@seldom
def reserve_packets(node: Node, most_lanes: int) -> None:
    size = node.settings.packet_size
    budget = node.settings.budget if node.settings.budget != 0 else NO_CAP
    lanes = clamp(min(LANE_MEMORY // size, budget // (3 * size)), 1, most_lanes)
    if node.parity_rows != 0:
        lanes = min(lanes, 2)  # scattering costs bits, and with parity it is seldom needed
    if node.settings.packets != 0:
        lanes = min(lanes, 1 + node.settings.packets // PACKETS_PER_LANE)
    node.packets_opened = 0
    node.lane_count = 1 << floor_log2(lanes) if size >= SMALLEST_SCATTERED else 1
    node.stop_bits = floor_log2(size)
    node.packet_overhead = closing_bytes(node) + CHECK_BYTES + framing_bytes(min(size, budget))
    node.packet_overhead += numbering_bytes(node)
    longest = COMMON_BYTES + node.parameter_bytes + 1 + (CLIP_BYTES if is_clip(node) else 0)
    node.description = carve(node, longest)
    size_description(node)
    node.lone_heads = carve(node, lone_heads_bytes(node))
    # Large packets are for files and sound links, where fewer copies will do.
    closest = 4 if size > LANE_MEMORY // 2 else 3
    node.description_spacing = clamp(budget // (size * DESCRIPTION_COPIES), closest, 32)
    for index in range(node.lane_count):
        lane = node.lanes[index]
        lane.buffer = carve(node, front_room(node) + size)
        lane.packet = lane.buffer[front_room(node) if node.workspace_size > 0 else 0 :]
        lane.capacity = size
        if node.parity_rows != 0:
            lane.capacity -= numbering_bytes(node) + PARITY_FIELDS


@kernel
def descriptions_in(node: Node, packets: int) -> int:
    """Among a picture's first packets."""
    return divide_up(packets, node.description_spacing) + (1 if packets > 1 else 0)


@seldom
def overhead_in(node: Node, size: int) -> int:
    """About how many of a stream's `size` bytes are not the scheme's own."""
    packets = divide_up(size, node.settings.packet_size + 2) + (node.lane_count >> 1)
    return (
        packets * (TYPICAL_OVERHEAD + numbering_bytes(node))
        + descriptions_in(node, packets) * head_bytes(node)
        + pieces_bytes(node, text_bytes(node))
        + (size >> 9)
    )


@seldom
def start_packets(node: Node, cap: int) -> None:
    describe(node)
    start_texts(node)
    node.cap = cap
    node.spent = 0
    node.held = 0
    node.overhead = 0
    node.ran_out = 0
    node.packets_opened = 0
    node.packets_sent = 0
    node.groups_sent = 0
    start_group(node)
    node.lone_heads_length = 0
    for index in range(node.lane_count):
        node.lanes[index].length = 0
        node.lanes[index].span = 0
        node.lanes[index].fresh = 0


@inline
def is_open(lane: Lane) -> bool:
    return lane.span != 0


@inline
def count_bytes(node: Node) -> int:
    """Of the count in the last packet, if the picture ended now."""
    return number_bytes(node.packets_opened + 1)


@inline
def body_room(node: Node, lane: Lane) -> int:
    return lane.capacity - CHECK_BYTES - closing_bytes(node)


@kernel
def bytes_left(node: Node) -> int:
    """What the budget would have left if the picture ended now."""
    left = node.cap - node.spent - count_bytes(node)
    for index in range(node.lane_count):
        if is_open(node.lanes[index]):
            left -= node.lanes[index].length + node.packet_overhead
    return left


@kernel
def payload_so_far(node: Node) -> int:
    """In bytes."""
    return node.cap - bytes_left(node) - node.overhead


@kernel
def position_q2(node: Node, lane: Lane) -> int:
    """In quarters of a bit. It counts what the lane's coder has not yet written."""
    pending_q8 = 256 * (WINDOW_BITS - 1) - log2_q8(lane.span) if lane.span != 0 else 0
    return 32 * payload_so_far(node) + (pending_q8 >> 6)


@kernel
def payload_left(node: Node) -> int:
    """What the scheme can still write, once the packets yet to be opened are paid for."""
    share = max(bytes_left(node), 0) // node.lane_count
    dear = DEAR_HEADS * head_bytes(node) // node.lane_count
    payload = 0
    opened = node.packets_opened
    described = opened  # those that open before the last bytes
    for index in range(node.lane_count):
        lane = node.lanes[index]
        room = body_room(node, lane) - lane.length if is_open(lane) else 0
        packets = divide_up(max(share - room - opening_bytes(node), 0), whole_packet_bytes(node))
        payload += share - packets * opening_bytes(node) if packets > 0 else min(share, room)
        opened += packets
        described += divide_up(max(share - room - dear, 0), whole_packet_bytes(node))
    if opened > node.packets_opened:
        copies = descriptions_in(node, max(described, min(opened, 2)))
        payload -= (copies - descriptions_in(node, node.packets_opened)) * head_bytes(node)
        payload -= pieces_bytes(node, node.text_left)
    return payload


@kernel
def set_limit(node: Node, lane: Lane) -> None:
    """Call before writing to a lane, whenever another has been written to since.

    If no packet can follow this one, it needs room for the count and for what is held back.
    """
    left = bytes_left(node)
    room = body_room(node, lane)
    is_last = left - room + lane.length < opening_bytes(node) + LEAST_BODY + node.held
    if is_last or node.packets_sent == 0:
        room -= count_bytes(node)
    limit = min(room, lane.length + left) - (node.held if is_last else 0)
    node.limit = -1 if lane.fresh == STUCK else limit


@seldom
def put_head(node: Node, lane: Lane) -> None:
    """What goes before a packet's body."""
    is_due = node.packets_opened % node.description_spacing == 0
    if node.packets_opened < 2 or (is_due and bytes_left(node) > DEAR_HEADS * head_bytes(node)):
        lane.length = node.description_length
        for index in range(lane.length):
            lane.packet[index] = node.description[index]
        if taken_bytes(node) != 0:
            put_taken(node, lane)
        if has_stretch(node):
            put_stretch(node, lane)
        if is_detail(node):
            put_detail(node, lane)
    if BUILT_LABELS != 0 and node.text_left != 0:
        put_texts(node, lane, body_room(node, lane) - count_bytes(node))


@seldom
def open_packet(node: Node, lane: Lane, block: int, unit: int, units: int) -> None:
    node.mark.byte = node.text_left  # a fresh packet is taken back whole, and needs no byte
    put_head(node, lane)
    node.mark.length = lane.length
    node.overhead += lane.length + opening_bytes(node)
    node.packets_opened += 1
    lane.fresh = FRESH
    start_coder(lane)
    set_limit(node, lane)
    put_uniform(lane, block // ADDRESS_RADIX, divide_up(node.blocks, ADDRESS_RADIX))
    put_uniform(lane, block % ADDRESS_RADIX, min(node.blocks, ADDRESS_RADIX))
    put_uniform(lane, unit, units)


@kernel
def send_lane(node: Node, lane: Lane, prefix: int) -> None:
    """The LAST packet says how many there were, so that a receiver knows when it has all."""
    last = prefix == LAST
    node.packets_sent += 1
    start = front_room(node)
    end = start + lane.length
    protecting = node.parity_rows != 0 and node.rehearsal == 0
    if last:
        start = put_number(lane.buffer, start, LAST, node.packets_sent)
    if protecting:
        add_to_parity(node, lane.buffer[start:], end - start)
    if node.parity_rows != 0 or prefix == NUMBERED:
        start = put_number(lane.buffer, start, NUMBERED, node.packets_sent - 1)
    cost = send_packet(node, lane.buffer, start, end - start)
    node.spent += cost if last or node.settings.packets == 0 else whole_packet_bytes(node)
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
    send_lane(node, lane, NO_PREFIX)


@inline
def note_lone_head(node: Node, lane: Lane) -> bool:
    """True if the same head has gone alone before."""
    text_left_before = node.mark.byte
    kind = kind_of_head(node, lane, text_left_before)
    place = 0
    while place < node.lone_heads_length:
        if node.lone_heads[place] << 8 | node.lone_heads[place + 1] == kind:
            return True
        place += KIND_BYTES
    may_come_again = kind == 0 or text_left_before > text_bytes(node)
    # Only parity leaves so little room that the list overflows, and it numbers every packet.
    if may_come_again and place < lone_heads_bytes(node):
        put_integer(node.lone_heads[place:], kind, KIND_BYTES)
        node.lone_heads_length += KIND_BYTES
    return False


@inline
def send_head_alone(node: Node, lane: Lane) -> None:
    """Receivers drop a packet that they have had, and would then never reach the count. So a head
    that goes alone again is numbered, in the room that was kept for closing it and for a count."""
    is_repeat = note_lone_head(node, lane)
    if is_repeat and node.parity_rows | node.settings.packets == 0:  # else it costs no more
        node.overhead += number_bytes(node.packets_sent)
    send_lane(node, lane, NUMBERED if is_repeat else NO_PREFIX)


@seldom
def can_move_on(node: Node, lane: Lane, unit_bytes: int) -> bool:
    """Whether the budget allows this packet to end, and another to take the unit."""
    left = bytes_left(node) - node.held - numbering_bytes(node)
    if node.settings.packets != 0:
        left -= whole_packet_bytes(node) - lane.length - node.packet_overhead
    return left >= opening_bytes(node) + unit_bytes


@seldom
def take_back_unit(node: Node, lane: Lane) -> None:
    unit_bytes = lane.length - node.mark.length
    if lane.fresh != FRESH:
        return_to_mark(lane, node.mark)
        if lane.fresh == 0 and can_move_on(node, lane, unit_bytes):
            close_packet(node, lane)
        else:
            lane.fresh = STUCK
            node.limit = -1
        return
    lane.length = node.mark.length
    if lane.length > 0 and can_move_on(node, lane, unit_bytes):
        lane.fresh = 0
        send_head_alone(node, lane)  # it left too little room
        return
    node.text_left = node.mark.byte
    node.overhead -= lane.length + opening_bytes(node)
    node.packets_opened -= 1
    lane.length = 0
    lane.span = 0


@inline
def open_unit(node: Node, lane: Lane, block: int, unit: int, units: int) -> None:
    """Afterwards `lane.fresh` says whether this unit starts a packet, and so has no context."""
    if is_open(lane):
        set_mark(lane, node.mark)
        put_go_on(lane, node.stop_bits)
    else:
        open_packet(node, lane, block, unit, units)


@inline
def keep_unit(node: Node, lane: Lane) -> bool:
    """False if the unit was taken back. If `lane.fresh` is set then, no packet can hold it."""
    if lane.length > node.limit:
        take_back_unit(node, lane)
        return False
    lane.fresh = 0
    return True


@inline
def settle_unit(node: Node, lane: Lane) -> bool:
    """For a unit that has no shorter form: true once it is kept or given up."""
    if keep_unit(node, lane):
        return True
    if lane.fresh != 0:
        node.ran_out = 1
    return lane.fresh != 0


@seldom
def finish_packets(node: Node) -> None:
    """The shortest packet goes last, since it has the most room for the count."""
    last = node.lanes[0]
    for index in range(1, node.lane_count):
        lane = node.lanes[index]
        if is_open(lane) and (not is_open(last) or lane.length < last.length):
            longer = last
            last = lane
            lane = longer
        if is_open(lane):
            close_packet(node, lane)
    if is_open(last):
        finish_coder(last, node.stop_bits)
        if last.length + number_bytes(node.packets_sent + 1) + CHECK_BYTES > last.capacity:
            send_lane(node, last, NO_PREFIX)
    send_lane(node, last, LAST)
