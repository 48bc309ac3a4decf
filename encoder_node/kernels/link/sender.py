"""The sender: which packet or question goes next, and how each picture ends. It does no I/O.

`send` and the C outbox both drive it. Packets always go before questions, so a picture that waits
for an answer holds up no other. One question covers as many pictures as fit, oldest first. Its
answer still counts after later pictures have joined, since a network often brings it only then.
"""

from encoder_node.kernels.core.arithmetic import clamp, divide_up
from encoder_node.kernels.core.subset import I32, U8, ConstU8, Struct, inline, seldom
from encoder_node.kernels.format.messages import (
    ANSWER_HEAD,
    LATER,
    MOST_ASKED,
    MOST_SUMS,
    NEVER,
    PAGING_BYTES,
    QUESTION_HEAD,
    STATE_BITS,
    STATES_PER_BYTE,
    SUM_BYTES,
    WHOLE,
    bucket_of,
)
from encoder_node.kernels.format.packets import CHECK_BYTES, MAX_PACKET
from encoder_node.kernels.link.sums import (
    BASIS_WORDS,
    FOREIGN,
    MOST_SOLVED,
    find_lacking,
    is_lacking,
)
from encoder_node.kernels.stream.framing import integer_at, put_integer

EMPTY = 0  # it holds no picture
SENDING = 1  # packets wait
ASKING = 2  # none waits, and the server is being asked what it has
SENT = 3  # unconfirmed: every packet has gone, but the server has not said that it has them
STORED = 4  # the server has the picture on its disk
REFUSED = 5  # the server will never take it
DAMAGED = 6  # the bytes are no outbox, as after a loss of power

# The words of a picture.
START = 0  # of its packets, in the sender's data
END = 1  # of them; this and the next count from the start
CURSOR = 2  # the first that waits
COUNT = 3
UNKNOWN = 4  # packets that the server is not known to have
FEWEST = 5  # that there have ever been of those
KEY = 6
STAGE = 7
ANSWERS = 8  # so far, in 8 bits
UNANSWERED = 9  # questions in a row
FRUITLESS = 10  # answers in a row that showed no progress
IS_DOUBTED = 11  # a sum in the latest answer was not of its packets
PICTURE_WORDS = 12

# Each packet follows two bytes: two flags, and its length, in which 0 stands for the largest.
LENGTH_BYTES = 2  # no more than the framing, which a budget counts
WAITS, HAD = 0x80, 0x40

USUAL_BUCKET, FULLEST_BUCKET = 8, 16  # unknown packets, in the mean
QUESTION_BYTES = QUESTION_HEAD + CHECK_BYTES * (MOST_ASKED - 1)
DIFFERENCE, MEMBERS, CHECKS = range(3)  # the words of a bucket; the first becomes its mask
BUCKET_WORDS = CHECKS + MOST_SOLVED
IGNORED, TAKEN_IN, PUT_OFF = range(3)  # what became of an answer


class Sender(Struct):
    data: U8
    pictures: I32
    count: int  # at most 30
    questions: int  # that may go unanswered in a row; 0 asks none
    answers: int  # for each page, after which it asks no more; 0 is no limit
    repeats: int  # of a packet that never arrives, after which its picture stays unconfirmed
    question_room: int  # for the payloads
    answer_room: int


class Question(Struct):
    members: int  # a bit for each picture
    count: int
    is_full: int  # 1 if it has no room for another picture
    key: int
    number: int  # changes with every answer, and with the members
    sums: int
    page: int
    pages: int
    reason_at: int  # in the answer


@inline
def picture_of(sender: Sender, index: int) -> I32:
    return sender.pictures[PICTURE_WORDS * index :]


@seldom
def length_at(packets: ConstU8, place: int) -> int:
    return (((packets[place] << 8 | packets[place + 1]) + MAX_PACKET - 1) & (MAX_PACKET - 1)) + 1


@inline
def after(packets: ConstU8, place: int) -> int:
    return place + LENGTH_BYTES + length_at(packets, place)


@seldom
def start_picture(picture: I32, start: int) -> None:
    for word in range(PICTURE_WORDS):
        picture[word] = 0
    picture[START] = start
    picture[STAGE] = SENDING


@seldom
def add_packet(data: U8, picture: I32, length: int) -> U8:
    """Gives the place for its bytes."""
    head = data[picture[START] + picture[END] :]
    put_integer(head, WAITS << 8 | length & (MAX_PACKET - 1), LENGTH_BYTES)
    picture[END] += LENGTH_BYTES + length
    picture[COUNT] += 1
    picture[UNKNOWN] = picture[COUNT]
    picture[FEWEST] = picture[COUNT]
    return head[LENGTH_BYTES:]


@seldom
def recount(packets: ConstU8, picture: I32) -> bool:
    """False if those are not packets from end to end."""
    picture[CURSOR] = picture[END]
    picture[COUNT] = 0
    picture[UNKNOWN] = 0
    place = 0
    while place + LENGTH_BYTES < picture[END] and length_at(packets, place) >= CHECK_BYTES:
        if packets[place] & WAITS != 0:
            picture[CURSOR] = min(picture[CURSOR], place)
        picture[COUNT] += 1
        picture[UNKNOWN] += 1 if packets[place] & HAD == 0 else 0
        place = after(packets, place)
    return place == picture[END]


@seldom
def most_sums(sender: Sender, count: int) -> int:
    room = sender.answer_room - ANSWER_HEAD - divide_up(count - 1, STATES_PER_BYTE)
    return min(room // SUM_BYTES, MOST_SUMS)


@seldom
def pages_for(sender: Sender, packets: int, count: int) -> int:
    return max(divide_up(packets, FULLEST_BUCKET * most_sums(sender, count)), 1)


@seldom
def is_askable(sender: Sender, picture: I32) -> bool:
    """All its packets have gone, and another answer may yet help."""
    has_answers = picture[ANSWERS] // pages_for(sender, picture[COUNT], 1) < sender.answers
    has_hope = picture[FRUITLESS] < sender.repeats and (sender.answers == 0 or has_answers)
    is_unsettled = picture[STAGE] >= SENDING and picture[STAGE] <= SENT
    return is_unsettled and picture[CURSOR] == picture[END] and has_hope


@seldom
def restage(sender: Sender, picture: I32) -> None:
    asks = is_askable(sender, picture) and picture[UNANSWERED] < sender.questions
    picture[STAGE] = SENDING if picture[CURSOR] < picture[END] else ASKING if asks else SENT


@seldom
def ask_afresh(sender: Sender) -> None:
    """About every picture that is unconfirmed, up to `questions` times."""
    for index in range(sender.count):
        picture = picture_of(sender, index)
        if picture[STAGE] == ASKING or picture[STAGE] == SENT:
            picture[UNANSWERED] = 0
            restage(sender, picture)


@seldom
def first_in(sender: Sender, stage: int) -> int:
    """The picture's index, or -1."""
    for index in range(sender.count):
        if picture_of(sender, index)[STAGE] == stage:
            return index
    return -1


@seldom
def plan_question(sender: Sender, most: int, question: Question) -> None:
    """About no more than `most` pictures. Only a lone picture takes several pages."""
    keys = 1 + max(sender.question_room - QUESTION_HEAD, 0) // CHECK_BYTES
    most = min(most, min(keys, MOST_ASKED))
    question.members = 0
    question.count = 0
    question.is_full = 0
    question.key = 0
    question.number = 0
    unknown = 0
    for index in range(sender.count):
        picture = picture_of(sender, index)
        if question.is_full == 0 and is_askable(sender, picture):
            is_first = question.count == 0
            pages = pages_for(sender, unknown + picture[UNKNOWN], question.count + 1)
            fits = is_first or pages == 1
            if fits:
                question.members |= 1 << index
                question.count += 1
                question.key = picture[KEY] if is_first else question.key
                question.number += picture[ANSWERS] + (0 if is_first else picture[KEY])
                question.number &= 255
                unknown += picture[UNKNOWN]
            question.is_full = 0 if fits and question.count < most else 1
    count = max(question.count, 1)
    question.pages = pages_for(sender, unknown, count)
    question.page = question.number % question.pages
    sums = divide_up(unknown, USUAL_BUCKET * question.pages)
    question.sums = clamp(sums, 1, most_sums(sender, count))


@seldom
def put_question(sender: Sender, question: Question, payload: U8) -> int:
    """Gives its length."""
    plan_question(sender, MOST_ASKED, question)
    put_integer(payload, question.key, CHECK_BYTES)
    payload[CHECK_BYTES] = question.number
    payload[CHECK_BYTES + 1] = question.sums
    length = QUESTION_HEAD
    if question.pages > 1:
        put_integer(payload[length:], question.page, 2)
        put_integer(payload[length + 2 :], question.pages, 2)
        return length + PAGING_BYTES
    others = question.members & (question.members - 1)
    for index in range(sender.count):
        if others >> index & 1 != 0:
            put_integer(payload[length:], picture_of(sender, index)[KEY], CHECK_BYTES)
            length += CHECK_BYTES
    return length


@seldom
def next_packet(sender: Sender, index: int) -> U8:
    """Of a picture that is SENDING, from its length on."""
    picture = picture_of(sender, index)
    return sender.data[picture[START] + picture[CURSOR] :]


@seldom
def note_packet_sent(sender: Sender, index: int) -> None:
    picture = picture_of(sender, index)
    packets = sender.data[picture[START] :]
    packets[picture[CURSOR]] &= ~WAITS
    while picture[CURSOR] < picture[END] and packets[picture[CURSOR]] & WAITS == 0:
        picture[CURSOR] = after(packets, picture[CURSOR])
    restage(sender, picture)


@seldom
def note_sent(sender: Sender) -> None:
    """The first packet that waits has gone; or, if none does, the question."""
    sending = first_in(sender, SENDING)
    if sending >= 0:
        note_packet_sent(sender, sending)
        return
    for index in range(sender.count):
        picture = picture_of(sender, index)
        if picture[STAGE] == ASKING:
            picture[UNANSWERED] = min(picture[UNANSWERED], sender.questions - 1) + 1
            restage(sender, picture)


@seldom
def gather_packet(head: ConstU8, check: int, bucket: I32) -> None:
    bucket[DIFFERENCE] ^= check
    if head[0] & HAD == 0:
        if bucket[MEMBERS] < MOST_SOLVED:
            bucket[CHECKS + bucket[MEMBERS]] = check
        bucket[MEMBERS] += 1


@seldom
def mark_packet(head: U8, picture: I32, bucket: I32) -> None:
    """After a sum that makes no sense, what the server was thought to have is asked about again."""
    mask = bucket[DIFFERENCE]
    if mask == FOREIGN:
        picture[IS_DOUBTED] = 1
    if head[0] & HAD == 0:
        head[0] |= WAITS if is_lacking(mask, bucket[MEMBERS]) else HAD
        bucket[MEMBERS] += 1
    elif mask == FOREIGN:
        head[0] &= ~HAD


@seldom
def visit_packets(
    sender: Sender, question: Question, first: int, count: int, buckets: I32, marks: bool
) -> None:
    """Those in `count` buckets, from the page's `first`."""
    for index in range(sender.count):
        picture = picture_of(sender, index)
        packets = sender.data[picture[START] :]
        place = 0
        while question.members >> index & 1 != 0 and place < picture[END]:
            end = after(packets, place)
            check = integer_at(packets[end - CHECK_BYTES :], CHECK_BYTES)
            own = bucket_of(check, question.sums * question.pages)
            own -= question.page * question.sums + first
            if own >= 0 and own < count:
                if marks:
                    mark_packet(packets[place:], picture, buckets[BUCKET_WORDS * own :])
                else:
                    gather_packet(packets[place:], check, buckets[BUCKET_WORDS * own :])
            place = end


@seldom
def compare_sums(
    sender: Sender, question: Question, sums: ConstU8, scratch: I32, at_once: int
) -> None:
    buckets = scratch[BASIS_WORDS:]
    first = 0
    while first < question.sums:
        count = min(at_once, question.sums - first)
        for index in range(count):
            bucket = buckets[BUCKET_WORDS * index :]
            bucket[DIFFERENCE] = integer_at(sums[SUM_BYTES * (first + index) :], SUM_BYTES)
            bucket[MEMBERS] = 0
        visit_packets(sender, question, first, count, buckets, False)
        for index in range(count):
            bucket = buckets[BUCKET_WORDS * index :]
            difference = bucket[DIFFERENCE]
            bucket[DIFFERENCE] = find_lacking(bucket[CHECKS:], bucket[MEMBERS], difference, scratch)
            bucket[MEMBERS] = 0
        visit_packets(sender, question, first, count, buckets, True)
        first += count


@seldom
def state_in(answer: ConstU8, member: int) -> int:
    if member == 0:
        return answer[ANSWER_HEAD - 1] & NEVER
    shift = STATE_BITS * ((member - 1) % STATES_PER_BYTE)
    return answer[ANSWER_HEAD + (member - 1) // STATES_PER_BYTE] >> shift & NEVER


@seldom
def judge(sender: Sender, picture: I32, state: int) -> None:
    recount(sender.data[picture[START] :], picture)
    picture[ANSWERS] = (picture[ANSWERS] + 1) & 255
    picture[FRUITLESS] = 0 if picture[UNKNOWN] < picture[FEWEST] else picture[FRUITLESS] + 1
    picture[FEWEST] = min(picture[FEWEST], picture[UNKNOWN])
    picture[UNANSWERED] = 0
    is_stuck = picture[FRUITLESS] >= sender.repeats
    # A server may have more of a picture than this copy of it has.
    if picture[UNKNOWN] == 0 or (state == WHOLE and (picture[IS_DOUBTED] == 0 or is_stuck)):
        picture[STAGE] = STORED
    elif state == NEVER:
        picture[STAGE] = REFUSED
    else:
        restage(sender, picture)
    picture[IS_DOUBTED] = 0


@seldom
def take_answer(
    sender: Sender, question: Question, answer: ConstU8, length: int, scratch: I32, at_once: int
) -> int:
    """`scratch` has BASIS_WORDS, and BUCKET_WORDS for each bucket that is solved at once."""
    if length < ANSWER_HEAD:
        return IGNORED
    count = 1 + (answer[ANSWER_HEAD - 1] >> STATE_BITS)
    plan_question(sender, count, question)
    is_own = integer_at(answer, CHECK_BYTES) == question.key
    if not is_own or answer[CHECK_BYTES] != question.number or count != question.count:
        return IGNORED
    has_sums = state_in(answer, 0) != LATER and (count > 1 or state_in(answer, 0) != NEVER)
    sums_at = ANSWER_HEAD + divide_up(count - 1, STATES_PER_BYTE)
    question.reason_at = sums_at + (SUM_BYTES * question.sums if has_sums else 0)
    if length < question.reason_at:
        return IGNORED
    if state_in(answer, 0) == LATER:
        return PUT_OFF
    has_reason = False
    for member in range(count):
        has_reason = has_reason or state_in(answer, member) == NEVER
    if length != question.reason_at and not has_reason:
        return IGNORED
    if has_sums:
        compare_sums(sender, question, answer[sums_at:], scratch, at_once)
    judged = 0
    for index in range(sender.count):
        if question.members >> index & 1 != 0:
            judge(sender, picture_of(sender, index), state_in(answer, judged))
            judged += 1
    ask_afresh(sender)
    return TAKEN_IN
