"""What a picture says of itself: when it was taken, from which file, a note, and its stretch.

The time, the stretch and a detail's place follow every description.
The texts are cut into pieces, which lead the first packets.
"""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.features import BUILT_LABELS
from encoder_node.kernels.core.state import Lane, Node
from encoder_node.kernels.core.subset import ConstU8, inline, seldom
from encoder_node.kernels.format.labels import (
    DETAIL,
    DETAIL_BYTES,
    FINAL_PIECE,
    MAX_PIECE,
    MAX_TEXT,
    MINUTES_PER_ZONE,
    NOTE,
    PIECE_HEAD,
    SOURCE,
    STRETCH,
    STRETCH_BYTES,
    TAKEN,
    TAKEN_BYTES,
)
from encoder_node.kernels.stream.framing import put_integer

REPEAT_SHARE = 32  # the texts go twice if a copy takes no more than 1/32 of the budget


@inline
def taken_bytes(node: Node) -> int:
    if BUILT_LABELS == 0 or node.settings.taken == 0:
        return 0
    return TAKEN_BYTES + node.settings.zone_known


@inline
def has_stretch(node: Node) -> bool:
    return BUILT_LABELS != 0 and node.settings.stretch_black != node.settings.stretch_white


@inline
def is_detail(node: Node) -> bool:
    return BUILT_LABELS != 0 and node.settings.detail_of != 0


@inline
def repeated_bytes(node: Node) -> int:
    stretch = STRETCH_BYTES if has_stretch(node) else 0
    return taken_bytes(node) + stretch + (DETAIL_BYTES if is_detail(node) else 0)


@inline
def text_bytes(node: Node) -> int:
    return node.source_length + node.note_length if BUILT_LABELS != 0 else 0


@seldom
def pieces_bytes(node: Node, length: int) -> int:
    """About what so many bytes of the texts take, in pieces."""
    piece = min(node.settings.packet_size >> 1, MAX_PIECE)
    return length + PIECE_HEAD * (divide_up(length, piece) + 1) if length > 0 else 0


@inline
def start_texts(node: Node) -> None:
    once = text_bytes(node)
    node.text_left = 2 * once if once * REPEAT_SHARE <= node.budget else once


@inline
def most_text_packets(node: Node) -> int:
    """For one copy. Two packets in three are undescribed, and so at least half full of text."""
    return 3 + 6 * MAX_TEXT // node.settings.packet_size if BUILT_LABELS != 0 else 0


@inline
def kind_of_head(node: Node, lane: Lane, text_left_before: int) -> int:
    """Two heads are identical if their texts start at one place, and both or neither describe."""
    if BUILT_LABELS == 0 or text_left_before == node.text_left:
        return 0
    place = (text_left_before - 1) % text_bytes(node) + 1
    return 2 * place + (1 if lane.packet[0] > NOTE else 0)


@seldom
def put_taken(node: Node, lane: Lane) -> None:
    settings = node.settings
    part = lane.packet[lane.length :]
    part[0] = TAKEN + settings.zone_known
    put_integer(part[1:], settings.taken, 4)
    if settings.zone_known != 0:
        quarters = (settings.zone_minutes + 128 * MINUTES_PER_ZONE) // MINUTES_PER_ZONE
        part[TAKEN_BYTES] = quarters ^ 128
    lane.length += taken_bytes(node)


@seldom
def put_stretch(node: Node, lane: Lane) -> None:
    part = lane.packet[lane.length :]
    part[0] = STRETCH
    put_integer(part[1:], node.settings.stretch_black, 4)
    put_integer(part[5:], node.settings.stretch_white, 4)
    part[9] = node.settings.stretch_exponent & 255
    lane.length += STRETCH_BYTES


@seldom
def put_detail(node: Node, lane: Lane) -> None:
    part = lane.packet[lane.length :]
    part[0] = DETAIL
    put_integer(part[1:], node.settings.detail_of, 3)
    put_integer(part[4:], node.settings.detail_left, 2)
    put_integer(part[6:], node.settings.detail_top, 2)
    lane.length += DETAIL_BYTES


@seldom
def put_piece(lane: Lane, kind: int, text: ConstU8, length: int, start: int, room: int) -> int:
    count = min(min(length - start, room - lane.length - PIECE_HEAD), MAX_PIECE)
    part = lane.packet[lane.length :]
    part[0] = kind
    part[1] = start
    part[2] = count | (FINAL_PIECE if start + count == length else 0)
    for index in range(count):
        part[PIECE_HEAD + index] = text[start + index]
    lane.length += PIECE_HEAD + count
    return count


@seldom
def put_texts(node: Node, lane: Lane, room: int) -> None:
    """As much as fits in `room`. A second copy starts in another packet than the first ends in."""
    once = text_bytes(node)
    done = once - 1 - (node.text_left - 1) % once
    while done < once and lane.length + PIECE_HEAD < room:
        if done < node.source_length:
            count = put_piece(lane, SOURCE, node.source, node.source_length, done, room)
        else:
            start = done - node.source_length
            count = put_piece(lane, NOTE, node.note, node.note_length, start, room)
        done += count
        node.text_left -= count
