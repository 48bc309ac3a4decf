"""Two 16-bit values in one integer, as `low + 65536 * high`, so that + and - work on both at once.

A negative low half borrows one from the high half, and these read the halves as they lie. So a high
half may be one too small, which is within the rounding of those that use it.
"""

from encoder_node.kernels.core.subset import inline, low_of, one_instruction

HIGH = 1 << 16


@one_instruction("mla")
def add_product(left: int, right: int, total: int) -> int:
    """Left to themselves, compilers make a constant factor into several shifts and sums."""
    return total + left * right


@one_instruction("smlawb")
def add_low(factor_q16: int, pair: int, total: int) -> int:
    return total + (factor_q16 * low_of(pair) >> 16)


@one_instruction("smlawt")
def add_high(factor_q16: int, pair: int, total: int) -> int:
    return total + (factor_q16 * (pair >> 16) >> 16)


@one_instruction("smulwb")
def times_low(factor_q16: int, pair: int) -> int:
    return factor_q16 * low_of(pair) >> 16


@one_instruction("smulwt")
def times_high(factor_q16: int, pair: int) -> int:
    return factor_q16 * (pair >> 16) >> 16


@one_instruction("smlad")
def add_products(left: int, right: int, total: int) -> int:
    return total + low_of(left) * low_of(right) + (left >> 16) * (right >> 16)


@inline
def times_pair(factor_q16: int, pair: int) -> int:
    return times_low(factor_q16, pair) + HIGH * times_high(factor_q16, pair)


@inline
def mix_pairs(factor_q16: int, pair: int, other_factor_q16: int, other: int) -> int:
    low = add_low(factor_q16, pair, times_low(other_factor_q16, other))
    return low + HIGH * add_high(factor_q16, pair, times_high(other_factor_q16, other))
