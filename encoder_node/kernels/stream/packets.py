"""Packs a scheme's units into packets that decode alone, and never lets them pass the budget.

A scheme writes each unit between `open_unit` and `keep_unit`. A unit that overflows is taken
back, its packet is closed, and the scheme writes it again. Neighbouring blocks go to different
lanes, so that a lost packet leaves holes that are surrounded by picture.
"""

from encoder_node.kernels.core.arithmetic import clamp, divide_up, floor_log2
from encoder_node.kernels.core.features import BUILT_LABELS
from encoder_node.kernels.core.state import Lane, Node, Settings, Writer, carve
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
from encoder_node.kernels.stream.accounting import (
    DEAR_HEADS,
    body_room,
    bytes_left,
    closing_bytes,
    count_bytes,
    head_bytes,
    is_open,
    numbering_bytes,
    opening_bytes,
)
from encoder_node.kernels.stream.description import describe, is_clip, size_description
from encoder_node.kernels.stream.framing import (
    framing_bytes,
    number_bytes,
    put_integer,
    put_number,
    send_packet,
    whole_packet_bytes,
)
from encoder_node.kernels.stream.labels import (
    kind_of_head,
    most_text_packets,
    put_repeated,
    put_texts,
    start_texts,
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
DESCRIPTION_COPIES = 6  # in a picture; each costs its bytes, and makes losing them all less likely
LEAST_BODY = 4  # bytes that make one more packet worth opening
# In a budget of packets, each lane after the first wastes one. It must be one of this many.
PACKETS_PER_LANE = 32
FRESH, STUCK = 1, 2
NO_PREFIX = 0
KIND_BYTES = 2  # of a head


@inline
def front_room(settings: Settings) -> int:
    return 2 * MAX_NUMBER_BYTES + framing_bytes(settings.packet_size)


@inline
def lone_heads_bytes(settings: Settings) -> int:
    """For those of the first copy of the texts, and the one without any."""
    return KIND_BYTES * (most_text_packets(settings) + 1)


@seldom
def reserve_packets(node: Node, most_lanes: int) -> None:
    settings = node.settings
    writer = node.writer
    heads = node.heads
    size = settings.packet_size
    budget = settings.budget if settings.budget != 0 else NO_CAP
    lanes = clamp(min(LANE_MEMORY // size, budget // (3 * size)), 1, most_lanes)
    if node.parity.rows != 0:
        lanes = min(lanes, 2)  # scattering costs bits, and with parity it is seldom needed
    if settings.packets != 0:
        lanes = min(lanes, 1 + settings.packets // PACKETS_PER_LANE)
    writer.lane_count = 1 << floor_log2(lanes) if size >= SMALLEST_SCATTERED else 1
    writer.stop_bits = floor_log2(size)
    writer.packet_overhead = closing_bytes(writer) + CHECK_BYTES + framing_bytes(min(size, budget))
    writer.packet_overhead += numbering_bytes(node)
    longest = COMMON_BYTES + heads.parameter_bytes + 1 + (CLIP_BYTES if is_clip(settings) else 0)
    heads.description = carve(node.workspace, longest)
    size_description(node)
    heads.lone = carve(node.workspace, lone_heads_bytes(settings))
    # Large packets are for files and sound links, where fewer copies will do.
    closest = 4 if size > LANE_MEMORY // 2 else 3
    heads.spacing = clamp(budget // (size * DESCRIPTION_COPIES), closest, 32)
    for index in range(writer.lane_count):
        lane = writer.lanes[index]
        lane.buffer = carve(node.workspace, front_room(settings) + size)
        lane.packet = lane.buffer[front_room(settings) if node.workspace.size > 0 else 0 :]
        lane.capacity = size
        if node.parity.rows != 0:
            lane.capacity -= numbering_bytes(node) + PARITY_FIELDS


@seldom
def start_packets(node: Node, cap: int) -> None:
    describe(node)
    start_texts(node)
    node.writer.cap = cap
    node.writer.spent = 0
    node.writer.held = 0
    node.writer.overhead = 0
    node.writer.ran_out = 0
    node.writer.opened = 0
    node.writer.sent = 0
    node.parity.groups_sent = 0
    start_group(node.parity, node.settings)
    node.heads.lone_length = 0
    for index in range(node.writer.lane_count):
        node.writer.lanes[index].length = 0
        node.writer.lanes[index].span = 0
        node.writer.lanes[index].fresh = 0


@kernel
def set_limit(writer: Writer, lane: Lane) -> None:
    """Call before writing to a lane, whenever another has been written to since.

    If no packet can follow this one, it needs room for the count and for what is held back.
    """
    left = bytes_left(writer)
    room = body_room(writer, lane)
    is_last = left - room + lane.length < opening_bytes(writer) + LEAST_BODY + writer.held
    if is_last or writer.sent == 0:
        room -= count_bytes(writer)
    limit = min(room, lane.length + left) - (writer.held if is_last else 0)
    writer.limit = -1 if lane.fresh == STUCK else limit


@seldom
def put_head(node: Node, lane: Lane) -> None:
    """What goes before a packet's body."""
    writer = node.writer
    is_due = writer.opened % node.heads.spacing == 0
    if writer.opened < 2 or (is_due and bytes_left(writer) > DEAR_HEADS * head_bytes(node)):
        lane.length = node.heads.description_length
        for index in range(lane.length):
            lane.packet[index] = node.heads.description[index]
        put_repeated(node.settings, lane)
    if BUILT_LABELS != 0 and node.heads.text_left != 0:
        put_texts(node.heads, node.shot, lane, body_room(writer, lane) - count_bytes(writer))


@seldom
def open_packet(node: Node, lane: Lane, block: int, unit: int, units: int) -> None:
    writer = node.writer
    writer.mark.byte = node.heads.text_left  # a fresh packet is taken back whole, and needs no byte
    put_head(node, lane)
    writer.mark.length = lane.length
    writer.overhead += lane.length + opening_bytes(writer)
    writer.opened += 1
    lane.fresh = FRESH
    start_coder(lane)
    set_limit(writer, lane)
    put_uniform(lane, block // ADDRESS_RADIX, divide_up(node.coded.blocks, ADDRESS_RADIX))
    put_uniform(lane, block % ADDRESS_RADIX, min(node.coded.blocks, ADDRESS_RADIX))
    put_uniform(lane, unit, units)


@kernel
def send_lane(node: Node, lane: Lane, prefix: int) -> None:
    """The LAST packet says how many there were, so that a receiver knows when it has all."""
    settings = node.settings
    last = prefix == LAST
    node.writer.sent += 1
    start = front_room(settings)
    end = start + lane.length
    protecting = node.parity.rows != 0 and node.writer.rehearsal == 0
    if last:
        start = put_number(lane.buffer, start, LAST, node.writer.sent)
    if protecting:
        add_to_parity(node.parity, settings, lane.buffer[start:], end - start)
    if node.parity.rows != 0 or prefix == NUMBERED:
        start = put_number(lane.buffer, start, NUMBERED, node.writer.sent - 1)
    cost = send_packet(node, lane.buffer, start, end - start)
    node.writer.spent += cost if last or settings.packets == 0 else whole_packet_bytes(settings)
    lane.length = 0
    lane.span = 0
    # The last group takes whatever is left, since the budget holds parity for no more groups.
    full = node.parity.members >= node.parity.group_size
    if protecting and (last or (full and node.parity.groups_sent + 1 < node.parity.groups)):
        send_parity(node, lane.buffer, front_room(settings))
        node.parity.groups_sent += 1


@kernel
def close_packet(node: Node, lane: Lane) -> None:
    finish_coder(lane, node.writer.stop_bits)
    send_lane(node, lane, NO_PREFIX)


@inline
def note_lone_head(node: Node, lane: Lane) -> bool:
    """True if the same head has gone alone before."""
    text_left_before = node.writer.mark.byte
    kind = kind_of_head(node.heads, node.shot, lane, text_left_before)
    place = 0
    while place < node.heads.lone_length:
        if node.heads.lone[place] << 8 | node.heads.lone[place + 1] == kind:
            return True
        place += KIND_BYTES
    may_come_again = kind == 0 or text_left_before > text_bytes(node.shot)
    # Only parity leaves so little room that the list overflows, and it numbers every packet.
    if may_come_again and place < lone_heads_bytes(node.settings):
        put_integer(node.heads.lone[place:], kind, KIND_BYTES)
        node.heads.lone_length += KIND_BYTES
    return False


@inline
def send_head_alone(node: Node, lane: Lane) -> None:
    """Receivers drop a packet that they have had, and would then never reach the count. So a head
    that goes alone again is numbered, in the room that was kept for closing it and for a count."""
    is_repeat = note_lone_head(node, lane)
    if is_repeat and node.parity.rows | node.settings.packets == 0:  # else it costs no more
        node.writer.overhead += number_bytes(node.writer.sent)
    send_lane(node, lane, NUMBERED if is_repeat else NO_PREFIX)


@seldom
def can_move_on(node: Node, lane: Lane, unit_bytes: int) -> bool:
    """Whether the budget allows this packet to end, and another to take the unit."""
    left = bytes_left(node.writer) - node.writer.held - numbering_bytes(node)
    if node.settings.packets != 0:
        left -= whole_packet_bytes(node.settings) - lane.length - node.writer.packet_overhead
    return left >= opening_bytes(node.writer) + unit_bytes


@seldom
def take_back_unit(node: Node, lane: Lane) -> None:
    unit_bytes = lane.length - node.writer.mark.length
    if lane.fresh != FRESH:
        return_to_mark(lane, node.writer.mark)
        if lane.fresh == 0 and can_move_on(node, lane, unit_bytes):
            close_packet(node, lane)
        else:
            lane.fresh = STUCK
            node.writer.limit = -1
        return
    lane.length = node.writer.mark.length
    if lane.length > 0 and can_move_on(node, lane, unit_bytes):
        lane.fresh = 0
        send_head_alone(node, lane)  # it left too little room
        return
    node.heads.text_left = node.writer.mark.byte
    node.writer.overhead -= lane.length + opening_bytes(node.writer)
    node.writer.opened -= 1
    lane.length = 0
    lane.span = 0


@inline
def open_unit(node: Node, lane: Lane, block: int, unit: int, units: int) -> None:
    """Afterwards `lane.fresh` says whether this unit starts a packet, and so has no context."""
    if is_open(lane):
        set_mark(lane, node.writer.mark)
        put_go_on(lane, node.writer.stop_bits)
    else:
        open_packet(node, lane, block, unit, units)


@inline
def keep_unit(node: Node, lane: Lane) -> bool:
    """False if the unit was taken back. If `lane.fresh` is set then, no packet can hold it."""
    if lane.length > node.writer.limit:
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
        node.writer.ran_out = 1
    return lane.fresh != 0


@seldom
def finish_packets(node: Node) -> None:
    """The shortest packet goes last, since it has the most room for the count."""
    last = node.writer.lanes[0]
    for index in range(1, node.writer.lane_count):
        lane = node.writer.lanes[index]
        if is_open(lane) and (not is_open(last) or lane.length < last.length):
            longer = last
            last = lane
            lane = longer
        if is_open(lane):
            close_packet(node, lane)
    if is_open(last):
        finish_coder(last, node.writer.stop_bits)
        if last.length + number_bytes(node.writer.sent + 1) + CHECK_BYTES > last.capacity:
            send_lane(node, last, NO_PREFIX)
    send_lane(node, last, LAST)
