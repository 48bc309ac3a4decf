"""What a picture says of itself: when it was taken, from which file, a note, and its stretch.

The time, the stretch and a detail's place follow every description.
The texts are cut into pieces, which lead the first packets.
"""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.features import BUILT_LABELS
from encoder_node.kernels.core.state import Heads, Lane, Node, Settings, Shot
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
def taken_bytes(settings: Settings) -> int:
    if BUILT_LABELS == 0 or settings.taken == 0:
        return 0
    return TAKEN_BYTES + settings.zone_known


@inline
def has_stretch(settings: Settings) -> bool:
    return BUILT_LABELS != 0 and settings.stretch_black != settings.stretch_white


@inline
def is_detail(settings: Settings) -> bool:
    return BUILT_LABELS != 0 and settings.detail_of != 0


@inline
def repeated_bytes(settings: Settings) -> int:
    stretch = STRETCH_BYTES if has_stretch(settings) else 0
    return taken_bytes(settings) + stretch + (DETAIL_BYTES if is_detail(settings) else 0)


@inline
def text_bytes(shot: Shot) -> int:
    return shot.source_length + shot.note_length if BUILT_LABELS != 0 else 0


@seldom
def pieces_bytes(settings: Settings, length: int) -> int:
    """About what so many bytes of the texts take, in pieces."""
    piece = min(settings.packet_size >> 1, MAX_PIECE)
    return length + PIECE_HEAD * (divide_up(length, piece) + 1) if length > 0 else 0


@inline
def start_texts(node: Node) -> None:
    once = text_bytes(node.shot)
    node.heads.text_left = 2 * once if once * REPEAT_SHARE <= node.writer.budget else once


@inline
def most_text_packets(settings: Settings) -> int:
    """For one copy. Two packets in three are undescribed, and so at least half full of text."""
    return 3 + 6 * MAX_TEXT // settings.packet_size if BUILT_LABELS != 0 else 0


@inline
def kind_of_head(heads: Heads, shot: Shot, lane: Lane, text_left_before: int) -> int:
    """Two heads are identical if their texts start at one place, and both or neither describe."""
    if BUILT_LABELS == 0 or text_left_before == heads.text_left:
        return 0
    place = (text_left_before - 1) % text_bytes(shot) + 1
    return 2 * place + (1 if lane.packet[0] > NOTE else 0)


@seldom
def put_repeated(settings: Settings, lane: Lane) -> None:
    part = lane.packet[lane.length :]
    if taken_bytes(settings) != 0:
        part[0] = TAKEN + settings.zone_known
        put_integer(part[1:], settings.taken, 4)
        if settings.zone_known != 0:
            quarters = (settings.zone_minutes + 128 * MINUTES_PER_ZONE) // MINUTES_PER_ZONE
            part[TAKEN_BYTES] = quarters ^ 128
        part = part[taken_bytes(settings) :]
    if has_stretch(settings):
        part[0] = STRETCH
        put_integer(part[1:], settings.stretch_black, 4)
        put_integer(part[5:], settings.stretch_white, 4)
        part[9] = settings.stretch_exponent & 255
        part = part[STRETCH_BYTES:]
    if is_detail(settings):
        part[0] = DETAIL
        put_integer(part[1:], settings.detail_of, 3)
        put_integer(part[4:], settings.detail_left, 2)
        put_integer(part[6:], settings.detail_top, 2)
    lane.length += repeated_bytes(settings)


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
def put_texts(heads: Heads, shot: Shot, lane: Lane, room: int) -> None:
    """As much as fits in `room`. A second copy starts in another packet than the first ends in."""
    once = text_bytes(shot)
    done = once - 1 - (heads.text_left - 1) % once
    while done < once and lane.length + PIECE_HEAD < room:
        if done < shot.source_length:
            count = put_piece(lane, SOURCE, shot.source, shot.source_length, done, room)
        else:
            start = done - shot.source_length
            count = put_piece(lane, NOTE, shot.note, shot.note_length, start, room)
        done += count
        heads.text_left -= count
