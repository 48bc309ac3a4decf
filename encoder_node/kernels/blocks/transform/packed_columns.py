"""The first pass at efforts 0 and 1: `transform`'s, on two columns at a time.

The columns are paired so that mirrored ones lie in the same half of their words. The second pass
then starts with plain sums and differences of words.
"""

import math

from encoder_node.kernels.blocks.transform.dct import HALF, scale_of
from encoder_node.kernels.core.pairs import (
    HIGH,
    add_high,
    add_low,
    add_product,
    mix_pairs,
    times_pair,
)
from encoder_node.kernels.core.subset import (
    I32,
    ConstI32,
    ConstU8,
    ConstU16,
    Table,
    inline,
    only_at,
    pair_from,
    unrolled,
    vector,
)
from encoder_node.kernels.format.blocks.steps import SIDE

K1, K2, K3, K4, K5, K6, K7 = 64277, 60547, 54491, 46341, 36410, 25080, 12785  # cos(k pi / 16)
COLUMNS = Table(ConstU8, (0, 2, 1, 3, 7, 5, 6, 4, 15, 13, 14, 12, 8, 10, 9, 11))
GAIN = 3  # of the pixels, for fractions; with more, the second pass would overflow
CELL_GAIN = 2
ROW_WORDS = HALF
ONES = 1 + HIGH  # products round down, which this makes up for
WHOLE_COLUMNS, HALVED_COLUMNS, CELLS = range(3)  # kinds of first pass


def _scale(kind: int, row: int) -> float:
    """Of a row's values, over those of an orthonormal first pass."""
    if kind == WHOLE_COLUMNS:
        return GAIN * scale_of(SIDE, row)
    if kind == HALVED_COLUMNS:
        return GAIN * scale_of(SIDE, row & ~1) / math.sqrt(2)
    return CELL_GAIN * scale_of(SIDE, 2 * row % SIDE) * math.cos(row % HALF * math.pi / 32)


_ROWS = [(kind, row) for kind in range(3) for row in range(SIDE)]
ROW_GAINS = Table(ConstI32, (round(8 * HIGH / _scale(*row)) for row in _ROWS))  # give eighths
# A row's norm, over the norm of its measurements.
ROW_NORMS_Q8 = Table(
    ConstU16, (round(256 * _scale(*row) * math.sqrt(1 + (row[0] == CELLS))) for row in _ROWS)
)


@inline
def pairs_8(out: I32, step: int, gain: int) -> None:
    """In place, on words that are `step` apart. `gain` is that of a grey level in each sample."""
    outer = out[0] + out[7 * step]
    s0 = out[0] - out[7 * step]
    s7 = out[3 * step] + out[4 * step]
    s3 = out[3 * step] - out[4 * step]
    inner = out[step] + out[6 * step]
    s1 = out[step] - out[6 * step]
    s6 = out[2 * step] + out[5 * step]
    s2 = out[2 * step] - out[5 * step]
    s4 = outer + s7
    s5 = inner + s6
    out[0] = s4 + s5 - 128 * HALF * ONES * gain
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
def pair_at(row: ConstU8, word: int) -> int:
    return pair_from(row, COLUMNS[2 * word], COLUMNS[2 * word + 1])


@vector
def transform_pairs(pixels: ConstU8, stride: int, words: I32, count: int) -> None:
    """`count` is always 8. Given as a constant, LLVM would unroll the loops, not vectorise them."""
    for y in range(count):
        top = pixels[y * stride :]
        bottom = pixels[(SIDE - 1 - y) * stride :]
        sums = words[2 * y * ROW_WORDS :]
        for x in unrolled(0, ROW_WORDS, 2):
            upper = pair_at(top, x) * GAIN
            lower = pair_at(bottom, x)
            next_upper = pair_at(top, x + 1) * GAIN
            next_lower = pair_at(bottom, x + 1)
            sums[x] = add_product(lower, GAIN, upper)
            sums[x + 1] = add_product(next_lower, GAIN, next_upper)
            sums[ROW_WORDS + x] = add_product(lower, -GAIN, upper)
            sums[ROW_WORDS + x + 1] = add_product(next_lower, -GAIN, next_upper)
    for column in range(count):
        out = words[column:]
        pairs_odd(out[8], out[24], out[40], out[56], out[72], out[88], out[104], out[120], out, 8)
        pairs_8(out, SIDE, 2 * GAIN)


@only_at(1)
@vector
def transform_halved_pairs(pixels: ConstU8, stride: int, words: I32, count: int) -> None:
    """The rows of the upper half's transform and the lower's, in turn."""
    for y in range(2 * count):
        row = pixels[((y >> 1) + (y & 1) * HALF) * stride :]
        for x in unrolled(ROW_WORDS):
            words[y * ROW_WORDS + x] = pair_at(row, x) * GAIN
    for column in range(2 * count):
        pairs_8(words[column:], SIDE, GAIN)


@vector
def transform_cells(pixels: ConstU8, stride: int, words: I32, count: int) -> None:
    """At half resolution, on the sums of 2x2 cells. It fills a quarter of the block."""
    for y in range(count):
        rows = pixels[2 * y * stride :]
        for x in unrolled(ROW_WORDS // 2):
            cells = pair_at(rows, 2 * x) + pair_at(rows, 2 * x + 1)
            cells += pair_at(rows[stride:], 2 * x) + pair_at(rows[stride:], 2 * x + 1)
            words[y * ROW_WORDS + x] = cells * CELL_GAIN
    for column in range(count >> 1):
        pairs_8(words[column:], ROW_WORDS, 4 * CELL_GAIN)
