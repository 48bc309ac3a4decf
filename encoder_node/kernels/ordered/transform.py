"""A 16-point DCT-II with scaled outputs; the quantizer undoes the scales.

Output k carries a factor of 2 cos(k pi / 32) when k is odd. That turns the odd half, a DCT-IV,
into a DCT-III of neighbouring sums, which shares its seven constants with the even half.
"""

import math

from encoder_node.kernels.ordered.state import AREA, SIDE
from encoder_node.kernels.subset import (
    I16,
    I32,
    ConstI16,
    ConstU8,
    ConstU16,
    Source,
    Table,
    Target,
    i32,
    inline,
    kernel,
    unrolled,
)

COSINE_BITS = 12
C1, C2, C3, C4, C5, C6, C7 = 4017, 3784, 3406, 2896, 2276, 1567, 799  # cos(k pi / 16)
COLUMN_BITS = 2  # fraction bits kept between the two passes


def _scale(k: int) -> float:
    """Output k over the orthonormal coefficient."""
    return 4 if k % 8 == 0 else math.sqrt(8) * (2 * math.cos(k * math.pi / 32) if k % 2 else 1)


COLUMN_SCALES_Q8 = Table(ConstU16, (round(_scale(k) * (256 << COLUMN_BITS)) for k in range(SIDE)))
# A coefficient times its gain is the orthonormal measurement, with 16 fraction bits.
GAINS = Table(
    ConstU16,
    (round((65536 >> COLUMN_BITS) / _scale(i // SIDE) / _scale(i % SIDE)) for i in range(AREA)),
)


@inline
def transform_line(source: Source, stride: int, out: Target, step: int, bits: int) -> None:
    """Transform 16 values that lie `stride` apart. Results gain `bits` fraction bits."""
    shift = COSINE_BITS - bits
    half = 1 << (shift - 1)
    s0 = source[0] + source[15 * stride]
    d0 = source[0] - source[15 * stride]
    s1 = source[stride] + source[14 * stride]
    d1 = source[stride] - source[14 * stride]
    s2 = source[2 * stride] + source[13 * stride]
    d2 = source[2 * stride] - source[13 * stride]
    s3 = source[3 * stride] + source[12 * stride]
    d3 = source[3 * stride] - source[12 * stride]
    s4 = source[4 * stride] + source[11 * stride]
    d4 = source[4 * stride] - source[11 * stride]
    s5 = source[5 * stride] + source[10 * stride]
    d5 = source[5 * stride] - source[10 * stride]
    s6 = source[6 * stride] + source[9 * stride]
    d6 = source[6 * stride] - source[9 * stride]
    s7 = source[7 * stride] + source[8 * stride]
    d7 = source[7 * stride] - source[8 * stride]

    outer = s0 + s7 + s3 + s4
    inner = s1 + s6 + s2 + s5
    out[0] = (outer + inner) * (1 << bits)
    out[8 * step] = (outer - inner) * (1 << bits)
    outer = s0 + s7 - s3 - s4
    inner = s1 + s6 - s2 - s5
    out[4 * step] = i32(half + C2 * outer + C6 * inner) >> shift
    out[12 * step] = i32(half + C6 * outer - C2 * inner) >> shift
    s0 -= s7
    s1 -= s6
    s2 -= s5
    s3 -= s4
    out[2 * step] = i32(half + C1 * s0 + C3 * s1 + C5 * s2 + C7 * s3) >> shift
    out[6 * step] = i32(half + C3 * s0 - C7 * s1 - C1 * s2 - C5 * s3) >> shift
    out[10 * step] = i32(half + C5 * s0 - C1 * s1 + C7 * s2 + C3 * s3) >> shift
    out[14 * step] = i32(half + C7 * s0 - C5 * s1 + C3 * s2 - C1 * s3) >> shift

    d7 += d6
    d6 += d5
    d5 += d4
    d4 += d3
    d3 += d2
    d2 += d1
    d1 += d0
    base = half + d0 * (1 << COSINE_BITS)
    centre = base + C4 * d4
    turn = C2 * d2 + C6 * d6
    odd = C1 * d1 + C3 * d3 + C5 * d5 + C7 * d7
    out[step] = i32(centre + turn + odd) >> shift
    out[15 * step] = i32(centre + turn - odd) >> shift
    odd = C7 * d1 - C5 * d3 + C3 * d5 - C1 * d7
    out[7 * step] = i32(centre - turn + odd) >> shift
    out[9 * step] = i32(centre - turn - odd) >> shift
    centre = base - C4 * d4
    turn = C6 * d2 - C2 * d6
    odd = C3 * d1 - C7 * d3 - C1 * d5 - C5 * d7
    out[3 * step] = i32(centre + turn + odd) >> shift
    out[13 * step] = i32(centre + turn - odd) >> shift
    odd = C5 * d1 - C1 * d3 + C7 * d5 + C3 * d7
    out[5 * step] = i32(centre - turn + odd) >> shift
    out[11 * step] = i32(centre - turn - odd) >> shift


@kernel
def transform_columns(pixels: ConstU8, stride: int, columns: I16) -> None:
    for x in range(SIDE):
        transform_line(pixels[x:], stride, columns[x:], SIDE, COLUMN_BITS)
        columns[x] -= 128 * SIDE << COLUMN_BITS


@kernel
def transform_row(row: ConstI16, coefficients: I32) -> None:
    transform_line(row, 1, coefficients, 1, 0)


@inline
def row_energy(row: ConstI16) -> int:
    total = 0
    for x in unrolled(SIDE):
        total = i32(total + row[x] * row[x])
    return total
