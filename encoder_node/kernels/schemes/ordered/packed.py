"""The transform of `transform`, two columns at a time, for the efforts that count instructions.

Columns x and 15 - x become one pair: their sum and their difference. That is also the first step
of the second pass, whose even outputs then come from the low halves and odd ones from the high.
"""

import math

from encoder_node.kernels.core.pairs import (
    HIGH,
    add_high,
    add_low,
    add_product,
    add_products,
    mix_pairs,
    product,
    times_pair,
)
from encoder_node.kernels.core.subset import (
    I32,
    ConstI32,
    ConstU8,
    ConstU16,
    Table,
    inline,
    kernel,
    low_of,
    unrolled,
    vector,
)
from encoder_node.kernels.format.steps import SIDE
from encoder_node.kernels.schemes.ordered.transform import (
    HALF,
    finish_8,
    half_scale,
    scale_of,
    transform_8,
    transform_odd,
)

K1, K2, K3, K4, K5, K6, K7 = 64277, 60547, 54491, 46341, 36410, 25080, 12785  # cos(k pi / 16)
GAIN = 3  # of the pixels, for fractions; with more, a row's energy would pass 32 bits
NEAR, FAR = GAIN * (1 + HIGH), GAIN * (1 - HIGH)
ROW_WORDS = HALF
ONES = 1 + HIGH  # products round down, which this makes up for


def _gain(row: int, column_scale: float) -> int:
    return round(65536 / GAIN / scale_of(row) / column_scale)


# A row's norm after the first pass, over the norm of its measurements.
PAIR_NORMS_Q8 = Table(
    ConstU16, (round(256 * GAIN * math.sqrt(2) * scale_of(k)) for k in range(SIDE))
)
# A coefficient times its gain is the orthonormal measurement, with 16 fraction bits. The last
# column is doubled beforehand, so that its gain fits.
PAIR_GAINS = Table(
    ConstU16,
    (_gain(y, scale_of(x) * (1 + (x == SIDE - 1))) for y in range(SIDE) for x in range(SIDE)),
)
NARROW_GAINS = Table(ConstU16, (_gain(y, half_scale(x)) for y in range(SIDE) for x in range(HALF)))


@inline
def pairs_8(
    s0: int, s1: int, s2: int, s3: int, s4: int, s5: int, s6: int, s7: int, out: I32, step: int
) -> None:
    outer = s0 + s7
    s0 -= s7
    s7 = s3 + s4
    s3 -= s4
    inner = s1 + s6
    s1 -= s6
    s6 = s2 + s5
    s2 -= s5
    s4 = outer + s7
    s5 = inner + s6
    out[0] = s4 + s5 - 128 * 2 * GAIN * SIDE
    out[4 * step] = s4 - s5
    outer -= s7
    turn = times_pair(K4, inner - s6 + outer)
    out[2 * step] = outer + turn
    out[6 * step] = outer - turn

    centre = times_pair(K4, s2 + s1)
    s3 += s2
    s1 += s0
    turn = mix_pairs(K6, s3, K2, s1)
    out[step] = s0 + centre + turn
    out[7 * step] = s0 + centre - turn
    turn = mix_pairs(K2, s3, K6, -s1)
    out[5 * step] = s0 - centre + turn
    out[3 * step] = s0 - centre - turn


@inline
def mix_four(k1: int, d1: int, k3: int, d3: int, k5: int, d5: int, k7: int, d7: int) -> int:
    low = add_low(k1, d1, add_low(k3, d3, add_low(k5, d5, add_low(k7, d7, 2))))
    return low + HIGH * add_high(k1, d1, add_high(k3, d3, add_high(k5, d5, add_high(k7, d7, 2))))


@inline
def pairs_odd(
    d0: int, d1: int, d2: int, d3: int, d4: int, d5: int, d6: int, d7: int, out: I32, step: int
) -> None:
    """Each factor keeps its register, and the values change their signs instead."""
    d7 += d6
    d6 += d5
    d5 += d4
    d4 += d3
    d3 += d2
    d2 += d1
    d1 += d0
    centre = times_pair(K4, d4) + ONES
    first = mix_pairs(K2, d2, K6, d6)
    second = mix_pairs(K6, d2, K2, -d6)
    d2 = d0 - centre
    d0 += centre
    odd = mix_four(K1, d1, K3, d3, K5, d5, K7, d7)
    out[step] = d0 + first + odd
    out[15 * step] = d0 + first - odd
    d7 = -d7
    d3 = -d3
    odd = mix_four(K7, d1, K5, d3, K3, d5, K1, d7)
    out[7 * step] = d0 - first + odd
    out[9 * step] = d0 - first - odd
    odd = mix_four(K3, d1, K7, d3, K1, -d5, K5, d7)
    out[3 * step] = d2 + second + odd
    out[13 * step] = d2 + second - odd
    odd = mix_four(K5, d1, K1, d3, K7, d5, K3, -d7)
    out[5 * step] = d2 - second + odd
    out[11 * step] = d2 - second - odd


@inline
def pair_at(row: ConstU8, apart: int) -> int:
    return add_product(row[apart], FAR, product(row[0], NEAR))


@vector
def transform_pairs(pixels: ConstU8, stride: int, words: I32, count: int) -> None:
    """`count` is always 8. Given as a constant, LLVM would unroll the loops, not vectorise them."""
    for y in range(count):
        top = pixels[y * stride :]
        bottom = pixels[(SIDE - 1 - y) * stride :]
        sums = words[2 * y * ROW_WORDS :]
        for x in unrolled(ROW_WORDS):
            upper = pair_at(top[x:], SIDE - 1 - 2 * x)
            lower = pair_at(bottom[x:], SIDE - 1 - 2 * x)
            sums[x] = upper + lower
            sums[ROW_WORDS + x] = upper - lower
    for column in range(count):
        out = words[column:]
        pairs_odd(out[8], out[24], out[40], out[56], out[72], out[88], out[104], out[120], out, 8)
        pairs_8(out[0], out[16], out[32], out[48], out[64], out[80], out[96], out[112], out, SIDE)


@kernel
def transform_words(words: ConstI32, out: I32) -> None:
    transform_odd(
        words[0] >> 16,
        words[1] >> 16,
        words[2] >> 16,
        words[3] >> 16,
        words[4] >> 16,
        words[5] >> 16,
        words[6] >> 16,
        words[7] >> 16,
        out,
        1,
    )
    transform_8(
        low_of(words[0]),
        low_of(words[1]),
        low_of(words[2]),
        low_of(words[3]),
        low_of(words[4]),
        low_of(words[5]),
        low_of(words[6]),
        low_of(words[7]),
        out,
        2,
    )
    out[SIDE - 1] *= 2


@kernel
def transform_narrowly(words: ConstI32, out: I32) -> None:
    """The first eight outputs, from the sums of neighbouring columns."""
    finish_8(
        low_of(words[0]) + low_of(words[1]),
        low_of(words[2]) + low_of(words[3]),
        low_of(words[4]) + low_of(words[5]),
        low_of(words[6]) + low_of(words[7]),
        (words[0] >> 16) + (words[1] >> 16),
        (words[2] >> 16) + (words[3] >> 16),
        (words[4] >> 16) + (words[5] >> 16),
        (words[6] >> 16) + (words[7] >> 16),
        out,
        1,
    )


@inline
def energy_of_words(words: ConstI32) -> int:
    total = 0
    for x in unrolled(ROW_WORDS):
        total = add_products(words[x], words[x], total)
    return total
