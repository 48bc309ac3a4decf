"""A picture's packets, and which of them the server still lacks, in bytes that hold no pointer.

The bytes are a check of all that follows it, a version, some fields of four bytes, and the packets.
Each packet follows its length, in two bytes whose top bit says that it waits to be sent.
"""

from encoder_node.kernels.core.statuses import BUFFER_TOO_SMALL
from encoder_node.kernels.core.subset import I32, U8, ConstU8, Struct, inline, seldom
from encoder_node.kernels.format.messages import (
    ANSWER_HEAD,
    HEAD_BYTES,
    NEVER,
    SUM_BYTES,
    TAG_BYTES,
    WHAT,
    WHOLE,
)
from encoder_node.kernels.format.packets import CHECK_BYTES, MIN_PACKET, checksum
from encoder_node.kernels.stream.framing import integer_at, put_integer
from encoder_node.kernels.stream.messages import Sender, copy_bytes, put_message, put_packet
from encoder_node.kernels.stream.repair import (
    IS_STORED,
    IS_STUCK,
    MOST_SOLVED,
    NUMBER,
    PAGE,
    PAGES,
    PAGES_HAD,
    PROGRESS_WORDS,
    REPAIR_WORDS,
    REPEATS,
    SUMS,
    bucket_of,
    find_lacking,
    is_lacking,
    note_answer,
    start_repair,
)

EMPTY = 0  # it holds no picture
SENDING = 1  # packets wait
ASKING = 2  # none waits, and the server is being asked what it has
SENT = 3  # every packet has gone, but the server was not asked, or did not answer
STORED = 4  # the server has the picture on its disk
REFUSED = 5  # the server will never take it
DAMAGED = 6  # the bytes are no outbox, as after a loss of power

VERSION = 1
END, COUNT, KEY, STAGE, UNANSWERED, FIELDS = range(PROGRESS_WORDS, PROGRESS_WORDS + 6)
FIRST_FIELD = CHECK_BYTES + 1
FIRST_PACKET = FIRST_FIELD + 4 * FIELDS
LENGTH_BYTES = 2  # no more than the framing, which a budget counts
WAITS = 0x80
ANSWER_ROOM = MIN_PACKET - HEAD_BYTES - TAG_BYTES
QUESTION_BYTES = CHECK_BYTES + 6
SCRATCH_WORDS = REPAIR_WORDS + MOST_SOLVED + 1


class Outbox(Struct):
    data: U8
    size: int
    fields: I32  # a repair's progress comes first


@seldom
def start_outbox(outbox: Outbox) -> None:
    for field in range(FIELDS):
        outbox.fields[field] = 0
    outbox.fields[END] = FIRST_PACKET


@seldom
def save_outbox(outbox: Outbox) -> None:
    data = outbox.data
    data[CHECK_BYTES] = VERSION
    for field in range(FIELDS):
        put_integer(data[FIRST_FIELD + 4 * field :], outbox.fields[field], 4)
    put_integer(data, checksum(data[CHECK_BYTES:], outbox.fields[END] - CHECK_BYTES), CHECK_BYTES)


@inline
def length_at(outbox: Outbox, place: int) -> int:
    return (outbox.data[place] & ~WAITS) << 8 | outbox.data[place + 1]


@inline
def after(outbox: Outbox, place: int) -> int:
    return place + LENGTH_BYTES + length_at(outbox, place)


@seldom
def is_sound(outbox: Outbox) -> bool:
    """Noise passes the check once in 16 million times, so what is used as a place is tested too."""
    fields = outbox.fields
    data = outbox.data
    if data[CHECK_BYTES] != VERSION or fields[END] < FIRST_PACKET or fields[END] > outbox.size:
        return False
    if integer_at(data, CHECK_BYTES) != checksum(data[CHECK_BYTES:], fields[END] - CHECK_BYTES):
        return False
    place = FIRST_PACKET
    while place + LENGTH_BYTES < fields[END] and length_at(outbox, place) >= CHECK_BYTES:
        place = after(outbox, place)
    is_asked = fields[PAGE] < fields[PAGES] and fields[PAGES] >> 16 == 0 and fields[SUMS] > 0
    is_short = fields[SUMS] | fields[PAGES_HAD] >> 8 | fields[REPEATS] | fields[NUMBER] < 256
    return place == fields[END] and fields[STAGE] < DAMAGED and is_asked and is_short


@seldom
def load_outbox(outbox: Outbox) -> int:
    """Gives its stage. Zeros are an empty one, and so is erased flash."""
    if outbox.size < FIRST_PACKET:
        return BUFFER_TOO_SMALL
    is_blank = outbox.data[0] == 0 or outbox.data[0] == 0xFF
    for place in range(FIRST_PACKET):
        is_blank = is_blank and outbox.data[place] == outbox.data[0]
    for field in range(FIELDS):
        outbox.fields[field] = integer_at(outbox.data[FIRST_FIELD + 4 * field :], 4)
    return EMPTY if is_blank else outbox.fields[STAGE] if is_sound(outbox) else DAMAGED


@seldom
def clear_outbox(data: U8, size: int) -> None:
    for place in range(min(size, FIRST_PACKET)):
        data[place] = 0


@seldom
def add_packet(outbox: Outbox, packet: ConstU8, length: int) -> bool:
    place = outbox.fields[END]
    if length > outbox.size - place - LENGTH_BYTES:
        return False
    put_integer(outbox.data[place:], WAITS << 8 | length, LENGTH_BYTES)
    copy_bytes(packet, outbox.data[place + LENGTH_BYTES :], length)
    outbox.fields[END] = after(outbox, place)
    outbox.fields[COUNT] += 1
    return True


@seldom
def finish_outbox(outbox: Outbox, key: int) -> None:
    start_repair(outbox.fields, outbox.fields[COUNT], ANSWER_ROOM)
    outbox.fields[KEY] = key
    outbox.fields[STAGE] = SENDING
    save_outbox(outbox)


@seldom
def first_waiting(outbox: Outbox) -> int:
    """Its place, or the end."""
    place = FIRST_PACKET
    while place < outbox.fields[END] and outbox.data[place] & WAITS == 0:
        place = after(outbox, place)
    return place


@seldom
def peek_outbox(outbox: Outbox, sender: Sender, question: U8, message: U8, room: int) -> int:
    """The next packet, or else the question. Gives its length."""
    fields = outbox.fields
    place = first_waiting(outbox)
    if place < fields[END]:
        packet = outbox.data[place + LENGTH_BYTES :]
        return put_packet(sender, packet, length_at(outbox, place), message, room)
    put_integer(question, fields[KEY], CHECK_BYTES)
    question[CHECK_BYTES] = fields[NUMBER]
    question[CHECK_BYTES + 1] = fields[SUMS]
    put_integer(question[CHECK_BYTES + 2 :], fields[PAGE], 2)
    put_integer(question[CHECK_BYTES + 4 :], fields[PAGES], 2)
    length = QUESTION_BYTES if fields[PAGES] > 1 else CHECK_BYTES + 2
    return put_message(sender, WHAT, question, length, message, room)


@seldom
def pop_outbox(outbox: Outbox, sender: Sender) -> None:
    fields = outbox.fields
    place = first_waiting(outbox)
    if place < fields[END]:
        outbox.data[place] &= ~WAITS
    else:
        fields[UNANSWERED] = min(fields[UNANSWERED], sender.questions - 1) + 1
    if first_waiting(outbox) == fields[END]:
        is_answered = sender.answers != 0 and fields[NUMBER] // fields[PAGES] >= sender.answers
        asks = fields[UNANSWERED] < sender.questions and not is_answered
        fields[STAGE] = ASKING if asks else SENT
    save_outbox(outbox)


@seldom
def check_at(outbox: Outbox, place: int) -> int:
    return integer_at(outbox.data[after(outbox, place) - CHECK_BYTES :], CHECK_BYTES)


@seldom
def mark_bucket(outbox: Outbox, bucket: int, given: int, scratch: I32) -> int:
    """Gives its mask. In a bucket too full to solve, the last check stands for all the rest."""
    fields = outbox.fields
    buckets = fields[SUMS] * fields[PAGES]
    checks = scratch[REPAIR_WORDS:]
    mask = 0
    for is_marking in range(2):
        members = 0
        place = FIRST_PACKET
        while place < fields[END]:
            check = check_at(outbox, place)
            if bucket_of(check, buckets) == bucket:
                if is_marking == 0:
                    rest = checks[MOST_SOLVED] if members > MOST_SOLVED else 0
                    checks[min(members, MOST_SOLVED)] = check ^ rest
                elif is_lacking(mask, members):
                    outbox.data[place] |= WAITS
                members += 1
            place = after(outbox, place)
        if is_marking == 0:
            mask = find_lacking(checks, min(members, MOST_SOLVED + 1), given, scratch)
    return mask


@seldom
def take_answer(outbox: Outbox, answer: ConstU8, length: int, scratch: I32) -> None:
    """One to another question is ignored, and so is one that says to ask again later."""
    fields = outbox.fields
    if length < ANSWER_HEAD or integer_at(answer, CHECK_BYTES) != fields[KEY]:
        return
    if answer[CHECK_BYTES] != fields[NUMBER]:
        return
    state = answer[CHECK_BYTES + 1]
    sums = answer[ANSWER_HEAD:]
    if state == NEVER:
        fields[STAGE] = REFUSED
    elif state <= WHOLE and length == ANSWER_HEAD + SUM_BYTES * fields[SUMS]:
        masks = 0
        for index in range(fields[SUMS]):
            given = integer_at(sums[SUM_BYTES * index :], SUM_BYTES)
            masks |= mark_bucket(outbox, fields[PAGE] * fields[SUMS] + index, given, scratch)
        verdict = note_answer(fields, state, masks, checksum(sums, length - ANSWER_HEAD))
        stage = SENDING if first_waiting(outbox) < fields[END] else ASKING
        fields[STAGE] = (
            STORED if verdict == IS_STORED else REFUSED if verdict == IS_STUCK else stage
        )
        fields[UNANSWERED] = 0
    save_outbox(outbox)
