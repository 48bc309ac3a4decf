"""Keeps each of a sender's pictures in bytes that hold no pointer, for firmware that sleeps.

The bytes are a check of all that follows it, a version, some fields of four bytes, and the packets.
"""

from encoder_node.kernels.core.statuses import BUFFER_TOO_SMALL
from encoder_node.kernels.core.subset import I32, U8, ConstU8, Table, seldom
from encoder_node.kernels.format.messages import HEAD_BYTES, TAG_BYTES, WHAT
from encoder_node.kernels.format.packets import CHECK_BYTES, CHECK_MASK, MIN_PACKET, checksum
from encoder_node.kernels.link.messages import (
    Identity,
    copy_bytes,
    put_message,
    put_packet,
    wrapping_bytes,
)
from encoder_node.kernels.link.sender import (
    ANSWERS,
    ASKING,
    COUNT,
    CURSOR,
    DAMAGED,
    EMPTY,
    END,
    FEWEST,
    FRUITLESS,
    IS_DOUBTED,
    KEY,
    LENGTH_BYTES,
    SENDING,
    STAGE,
    START,
    UNANSWERED,
    Question,
    Sender,
    add_packet,
    first_in,
    length_at,
    next_packet,
    picture_of,
    put_question,
    recount,
    start_picture,
)
from encoder_node.kernels.stream.framing import integer_at, put_integer

VERSION = 2  # 1 differs only in fields that are no longer read
UNUSED = IS_DOUBTED  # which is 0 between answers
FIELD_WORDS = Table(
    ConstU8,
    (ANSWERS, *[UNUSED] * 4, FRUITLESS, UNUSED, FEWEST, END, COUNT, KEY, STAGE, UNANSWERED),
)
FIELDS = len(FIELD_WORDS)
FIRST_FIELD = CHECK_BYTES + 1
FIRST_PACKET = FIRST_FIELD + 4 * FIELDS
MOST_OUTBOXES = 30
MOST_REPEATS = 20


@seldom
def is_sound(data: ConstU8, size: int, picture: I32) -> bool:
    """Noise passes the check once in 16 million times, so what is used as a place is tested too."""
    length = picture[END] + FIRST_PACKET
    if data[CHECK_BYTES] < 1 or data[CHECK_BYTES] > VERSION or picture[END] < 0 or length > size:
        return False
    if integer_at(data, CHECK_BYTES) != checksum(data[CHECK_BYTES:], length - CHECK_BYTES):
        return False
    is_small = picture[ANSWERS] | picture[FRUITLESS] < 256 and picture[KEY] <= CHECK_MASK
    if not (is_small and picture[STAGE] < DAMAGED and recount(data[FIRST_PACKET:], picture)):
        return False
    return picture[STAGE] != SENDING or picture[CURSOR] < picture[END]


@seldom
def load_outbox(data: ConstU8, size: int, picture: I32) -> None:
    """Zeros are an empty one, and so is erased flash."""
    is_blank = data[0] == 0 or data[0] == 0xFF
    for place in range(FIRST_PACKET):
        is_blank = is_blank and data[place] == data[0]
    for field in range(FIELDS):
        picture[FIELD_WORDS[field]] = integer_at(data[FIRST_FIELD + 4 * field :], 4)
    picture[UNUSED] = 0
    picture[END] -= FIRST_PACKET
    if is_blank or not is_sound(data, size, picture):
        picture[STAGE] = EMPTY if is_blank else DAMAGED


@seldom
def load_outboxes(sender: Sender, size: int) -> int:
    """They lie in a row, and each has `size` bytes. Gives 0 or an error."""
    if size < FIRST_PACKET or sender.count < 1 or sender.count > MOST_OUTBOXES:
        return BUFFER_TOO_SMALL
    sender.repeats = MOST_REPEATS
    sender.answer_room = MIN_PACKET - HEAD_BYTES - TAG_BYTES
    for index in range(sender.count):
        picture = picture_of(sender, index)
        start_picture(picture, index * size + FIRST_PACKET)
        load_outbox(sender.data[index * size :], size, picture)
    return 0


@seldom
def fit_questions(sender: Sender, identity: Identity) -> None:
    sender.question_room = MIN_PACKET - wrapping_bytes(identity)


@seldom
def save_outboxes(sender: Sender) -> int:
    """Gives the stage of the one that has most left to do."""
    least = EMPTY
    for index in range(sender.count):
        picture = picture_of(sender, index)
        data = sender.data[picture[START] - FIRST_PACKET :]
        if picture[STAGE] != EMPTY and picture[STAGE] != DAMAGED:
            data[CHECK_BYTES] = VERSION
            for field in range(FIELDS):
                word = FIELD_WORDS[field]
                value = picture[word] + (FIRST_PACKET if word == END else 0)
                put_integer(data[FIRST_FIELD + 4 * field :], value, 4)
            length = FIRST_PACKET + picture[END] - CHECK_BYTES
            put_integer(data, checksum(data[CHECK_BYTES:], length), CHECK_BYTES)
        if least == EMPTY or (picture[STAGE] != EMPTY and picture[STAGE] < least):
            least = picture[STAGE]
    return least


@seldom
def clear_outbox(data: U8, size: int) -> None:
    for place in range(min(size, FIRST_PACKET)):
        data[place] = 0


@seldom
def keep_packet(sender: Sender, size: int, packet: ConstU8, length: int) -> bool:
    """In the first outbox. False if it has no room."""
    if length > size - FIRST_PACKET - sender.pictures[END] - LENGTH_BYTES:
        return False
    copy_bytes(packet, add_packet(sender.data, sender.pictures, length), length)
    return True


@seldom
def peek_outboxes(
    sender: Sender, identity: Identity, question: Question, payload: U8, message: U8, room: int
) -> int:
    """The next packet, or else the question. Gives its length, or 0 if there is neither."""
    index = first_in(sender, SENDING)
    if index >= 0:
        head = next_packet(sender, index)
        return put_packet(identity, head[LENGTH_BYTES:], length_at(head, 0), message, room)
    if first_in(sender, ASKING) < 0:
        return 0
    length = put_question(sender, question, payload)
    return put_message(identity, WHAT, payload, length, message, room)
