"""Finds the packets that a server lacks, from a few sums. Packets need no numbers for this.

Each packet falls in the bucket that its check gives, and the server sends the XOR of the checks
that it has in each. Checks are as good as random, so up to about 20 in a bucket are linearly
independent over GF(2), and only one set of them can explain the difference from the node's sum.
"""

from encoder_node.kernels.core.subset import I32, ConstI32, inline, kernel
from encoder_node.kernels.format.messages import SUM_BYTES

CHECK_BITS = 8 * SUM_BYTES
MOST_SOLVED = 30  # packets in a bucket; each has a bit in a mask
BASIS_WORDS = 2 * CHECK_BITS
FOREIGN = -1  # in place of a mask: the server's sum is not of these packets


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
def find_lacking(checks: ConstI32, count: int, difference: int, basis: I32) -> int:
    """A mask of the packets that explain the difference. In doubt, it has all the doubtful."""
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
