"""The second pass at efforts 0 and 1: from a row of pairs to its measurements, in eighths.

Each is a few sums of two products, so a row's higher frequencies cost nothing unless asked for.
"""

import math
from collections.abc import Sequence
from itertools import chain

from encoder_node.kernels.blocks.transform.packed_columns import COLUMNS, ONES, ROW_WORDS
from encoder_node.kernels.core.pairs import HIGH, add_products, times_high
from encoder_node.kernels.core.subset import (
    I32,
    ConstI32,
    Table,
    inline,
    kernel,
    only_at,
    pair_of,
    unrolled,
)
from encoder_node.kernels.format.blocks.steps import SIDE

ROUNDING = HIGH  # half for the sum of products, and about as much for its gain
ROOT_2_Q12 = 5793


def _cosines(k: int, columns: Sequence[int], gain: float = 1) -> list[int]:
    """Of the orthonormal DCT's output k, in pairs; with 16 fraction bits."""
    gain *= HIGH * math.sqrt((2 if k else 1) / SIDE)
    own = [round(gain * math.cos(k * (2 * x + 1) * math.pi / (2 * SIDE))) for x in columns]
    return [low % HIGH + HIGH * high for low, high in zip(own[::2], own[1::2], strict=True)]


EVEN = Table(ConstI32, chain(*(_cosines(k, COLUMNS.values[:4]) for k in range(0, SIDE, 2))))
ODD = Table(ConstI32, chain(*(_cosines(k, COLUMNS.values[:8]) for k in range(1, SIDE, 2))))
# Summing neighbouring pixels weakens output k by cos(k pi / 32).
OF_CELLS = Table(
    ConstI32,
    chain(*(_cosines(2 * k, (0, 1, 3, 2), 1 / math.cos(k * math.pi / 32)) for k in range(8))),
)


@inline
def add_four(first: int, second: int, cosines: ConstI32, total: int) -> int:
    return add_products(first, cosines[0], add_products(second, cosines[1], total))


@inline
def measure(first: int, second: int, cosines: ConstI32, gain: int) -> int:
    return times_high(gain, add_four(first, second, cosines, ROUNDING))


@inline
def transform_words(words: I32, gain: int, count: int) -> None:
    """In place. It gives the first `count` pairs."""
    s0 = words[0] + words[4]
    d0 = words[0] - words[4]
    s1 = words[1] + words[5]
    d1 = words[1] - words[5]
    s2 = words[2] + words[6]
    d2 = words[2] - words[6]
    s3 = words[3] + words[7]
    d3 = words[3] - words[7]
    for k in unrolled(count):
        sign = 1 - 2 * (k & 1)
        even = measure(s0 + sign * s2, s1 + sign * s3, EVEN[2 * k :], gain)
        odd = add_four(d0, d1, ODD[4 * k :], add_four(d2, d3, ODD[4 * k + 2 :], ROUNDING))
        words[k] = pair_of(even, times_high(gain, odd))


@kernel
def transform_wide_row(words: I32, gain: int) -> None:
    transform_words(words, gain, ROW_WORDS)


@kernel
def transform_narrow_row(words: I32, gain: int) -> None:
    transform_words(words, gain, ROW_WORDS // 2)


@inline
def first_measurement(words: ConstI32, count: int) -> int:
    """Four times it, before its gain."""
    total = 0
    for x in unrolled(count):
        total = add_products(words[x], ONES, total)
    return total


@kernel
def transform_row_of_cells(words: I32, gain: int) -> None:
    s0 = words[0] + words[2]
    d0 = words[0] - words[2]
    s1 = words[1] + words[3]
    d1 = words[1] - words[3]
    for k in unrolled(ROW_WORDS // 2):
        even = measure(s0, s1, OF_CELLS[4 * k :], gain)
        words[k] = pair_of(even, measure(d0, d1, OF_CELLS[4 * k + 2 :], gain))


@only_at(1)
@kernel
def transform_halved_row(words: I32, gain: int) -> None:
    """The two halves' measurements, interleaved. The right half lies mirrored."""
    gain = (gain >> 2) * ROOT_2_Q12 >> 10
    left0 = words[0]
    left1 = words[1]
    left2 = words[2]
    left3 = words[3]
    right0 = words[4]
    right1 = words[5]
    right2 = words[6]
    right3 = words[7]
    for k in unrolled(ROW_WORDS):
        sign = 1 - 2 * (k & 1)
        left = measure(left0 + sign * left2, left1 + sign * left3, EVEN[2 * k :], gain)
        right = measure(right2 + sign * right0, right3 + sign * right1, EVEN[2 * k :], gain)
        words[k] = pair_of(left, right)


@inline
def energy_of_words(words: ConstI32, count: int) -> int:
    total = 0
    for x in unrolled(count):
        total = add_products(words[x], words[x], total)
    return total
