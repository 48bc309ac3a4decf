"""Finds the packets that a server lacks, from a few sums. Packets need no numbers for this.

Each packet falls in the bucket that its check gives, and the server sends the XOR of the checks
that it has in each. Checks are as good as random, so up to about 20 in a bucket are linearly
independent over GF(2), and only one set of them can explain the difference from the node's sum.
"""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.subset import I32, ConstI32, inline, kernel, seldom
from encoder_node.kernels.format.messages import ANSWER_HEAD, MOST_SUMS, SUM_BYTES, WHOLE

CHECK_BITS = 8 * SUM_BYTES
MOST_SOLVED = 30  # packets in a bucket; each has a bit in a mask
REPAIR_WORDS = 2 * CHECK_BITS  # of scratch
FOREIGN = -1  # in place of a mask: the server's sum is not of this picture's packets
USUAL_BUCKET, FULLEST_BUCKET = 8, 16  # packets, in the mean
MOST_REPEATS = 20  # of the same answers, after which sending more is taken to be of no use

# The words of a repair's progress. A question's number tells its answer from an earlier one's.
NUMBER, SUMS, PAGE, PAGES, PAGES_HAD, REPEATS, DIGEST, LAST_DIGEST, PROGRESS_WORDS = range(9)
GOES_ON, IS_STORED, IS_STUCK = range(3)


@inline
def bucket_of(check: int, buckets: int) -> int:
    return check % buckets


@kernel
def reduce(basis: I32, check: int, members: int) -> int:
    """Gaussian elimination. Gives the packets whose checks sum to zero with `members`.

    If there are none, the check joins the basis, and the result is -1.
    """
    for bit in range(CHECK_BITS):
        if check >> bit & 1 != 0:
            if basis[bit] == 0:
                basis[bit] = check
                basis[CHECK_BITS + bit] = members
                return -1
            check ^= basis[bit]
            members ^= basis[CHECK_BITS + bit]
    return members


@kernel
def find_lacking(checks: ConstI32, count: int, given: int, basis: I32) -> int:
    """A mask of a bucket's packets, from the server's sum. In doubt, it has all the doubtful."""
    difference = given
    for member in range(count):
        difference ^= checks[member]
    if difference == 0 or count > MOST_SOLVED:
        return 0 if difference == 0 else (1 << MOST_SOLVED) - 1
    for bit in range(CHECK_BITS):
        basis[bit] = 0
    doubtful = 0
    for index in range(count):
        doubtful |= max(reduce(basis, checks[index], 1 << index), 0)
    return reduce(basis, difference, 0) | doubtful


@inline
def is_lacking(mask: int, member: int) -> bool:
    return mask >> min(member, MOST_SOLVED - 1) & 1 != 0


@seldom
def start_repair(progress: I32, packets: int, room: int) -> None:
    """An answer's payload may have `room` bytes."""
    for word in range(PROGRESS_WORDS):
        progress[word] = 0
    most = min((room - ANSWER_HEAD) // SUM_BYTES, MOST_SUMS)
    progress[PAGES] = divide_up(packets, FULLEST_BUCKET * most)
    progress[SUMS] = min(most, divide_up(packets, USUAL_BUCKET * progress[PAGES]))
    progress[LAST_DIGEST] = 1 << CHECK_BITS


@seldom
def note_answer(progress: I32, state: int, masks: int, digest: int) -> int:
    """`masks` has the bits of all the page's masks, and `digest` is a checksum of its sums."""
    progress[PAGES_HAD] = progress[PAGES_HAD] + 1 if masks == 0 else 0
    progress[NUMBER] = (progress[NUMBER] + 1) & 255
    progress[DIGEST] ^= digest
    progress[PAGE] = (progress[PAGE] + 1) % progress[PAGES]
    if progress[PAGE] == 0:
        is_repeat = progress[DIGEST] == progress[LAST_DIGEST]
        progress[REPEATS] = progress[REPEATS] + 1 if is_repeat else 0
        progress[LAST_DIGEST] = progress[DIGEST]
        progress[DIGEST] = 0
    is_stuck = progress[REPEATS] >= MOST_REPEATS
    # A server may have more of a picture than this copy of it has.
    is_whole = state == WHOLE and (masks != FOREIGN or is_stuck)
    if is_whole or progress[PAGES_HAD] == progress[PAGES]:
        return IS_STORED
    return IS_STUCK if is_stuck else GOES_ON
