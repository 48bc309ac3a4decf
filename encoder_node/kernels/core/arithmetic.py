"""Small fixed-point helpers. A name that ends in _qN holds N fraction bits.

The format's rules call some of these, so their results must never change.
"""

from encoder_node.kernels.core.subset import I16, Struct, inline, kernel


class Mean(Struct):
    """An exact mean of a known number of values, whose sum might not fit 32 bits."""

    count: int
    value: int
    remainder: int


@kernel
def start_mean(mean: Mean, count: int) -> None:
    mean.count = count
    mean.value = 0
    mean.remainder = 0


@kernel
def add_to_mean(mean: Mean, amount: int) -> None:
    """`amount` is one value or the sum of several, and is not negative."""
    total = mean.remainder + amount
    mean.value += total // mean.count
    mean.remainder = total % mean.count


@inline
def clamp(value: int, lowest: int, highest: int) -> int:
    return max(lowest, min(value, highest))


@inline
def divide_up(value: int, divisor: int) -> int:
    return (value + divisor - 1) // divisor


@inline
def divide_nearest(value: int, divisor: int) -> int:
    """Halves go away from zero."""
    size = (abs(value) + (divisor >> 1)) // divisor
    return size if value >= 0 else -size


@kernel
def floor_log2(value: int) -> int:
    exponent = 0
    while value > 15:
        value >>= 4
        exponent += 4
    while value > 1:
        value >>= 1
        exponent += 1
    return exponent


@kernel
def log2_q8(value: int) -> int:
    """The logarithm of a positive value, to within 0.02."""
    exponent = floor_log2(value)
    fraction = (value >> (exponent - 8) if exponent > 8 else value << (8 - exponent)) - 256
    return exponent * 256 + fraction + (fraction * (256 - fraction) * 89 >> 16)


@kernel
def exp2_q8(logarithm: int) -> int:
    """The inverse of `log2_q8`, to within 1%."""
    fraction = logarithm & 255
    mantissa = 256 + fraction - (fraction * (256 - fraction) * 89 >> 16)
    exponent = logarithm >> 8
    return mantissa << (exponent - 8) if exponent > 8 else mantissa >> (8 - exponent)


@kernel
def ratio(numerator: int, denominator: int, fraction_bits: int) -> int:
    """A fixed-point quotient by long division, which saturates at 2^30."""
    quotient = numerator // denominator
    if quotient >> (30 - fraction_bits) != 0:
        return 1 << 30
    remainder = numerator % denominator
    for _ in range(fraction_bits):
        quotient *= 2
        if remainder >= denominator - remainder:
            quotient += 1
            remainder -= denominator - remainder
        else:
            remainder *= 2
    return quotient


@kernel
def walsh_hadamard(values: I16, groups: int, length: int) -> None:
    """In place and unscaled, on each of so many interleaved groups."""
    half = groups
    while half < length:
        for first in range(length // (2 * half)):
            for index in range(2 * half * first, 2 * half * first + half):
                upper = values[index + half]
                values[index + half] = values[index] - upper
                values[index] += upper
        half *= 2
