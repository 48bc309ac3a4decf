"""Finds the packets that a server lacks, from a few sums. Packets need no numbers for this.

Each packet falls in the bucket that its check gives, and the server sends the XOR of the checks
that it has in each. Checks are as good as random, so up to about 20 in a bucket are linearly
independent over GF(2), and only one set of them can explain the difference from the node's sum.
"""

from encoder_node.kernels.core.subset import I32, U8, ConstI32, ConstU8, inline, kernel
from encoder_node.kernels.format.messages import SUM_BYTES

CHECK_BITS = 8 * SUM_BYTES
MOST_SOLVED = 30  # packets in a bucket; each has a bit in a mask
REPAIR_WORDS = 2 * CHECK_BITS  # of scratch
SAME, LACKING, FOREIGN = range(3)  # what the server has of a bucket, or the worst of several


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
def mark_lacking(
    checks: ConstI32, count: int, bucket: int, buckets: int, given: ConstU8, basis: I32, lacking: U8
) -> int:
    """`given` is the server's sum. Where that leaves a doubt, all the doubtful are marked."""
    for bit in range(CHECK_BITS):
        basis[bit] = 0
    difference = given[0] << 16 | given[1] << 8 | given[2]
    doubtful = 0
    members = 0
    for index in range(count):
        if bucket_of(checks[index], buckets) == bucket:
            difference ^= checks[index]
            if members < MOST_SOLVED:
                doubtful |= max(reduce(basis, checks[index], 1 << members), 0)
            members += 1
    if difference == 0:
        return SAME
    found = reduce(basis, difference, 0) if members <= MOST_SOLVED else (1 << MOST_SOLVED) - 1
    member = 0
    for packet in range(count):
        if bucket_of(checks[packet], buckets) == bucket:
            if (found | doubtful) >> min(member, MOST_SOLVED - 1) & 1 != 0:
                lacking[packet] = 1
            member += 1
    return FOREIGN if found < 0 else LACKING
