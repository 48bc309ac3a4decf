"""A 16-point DCT-II with scaled outputs; the quantizer undoes the scales.

The even half is the 8-point transform of Arai, Agui and Nakajima (1988), whose output k carries a
factor of 2 cos(k pi / 32). The same factor turns the odd half into a DCT-III of neighbouring sums.
"""

import math

from encoder_node.kernels.core.subset import I32, ConstU8, Source, inline, vector
from encoder_node.kernels.format.blocks.steps import SIDE

HALF = SIDE // 2
COSINE_BITS = 12
C1, C2, C3, C4, C5, C6, C7 = 4017, 3784, 3406, 2896, 2276, 1567, 799  # cos(k pi / 16)
PIXEL_GAIN = 4  # leaves room for fractions


def scale_of(length: int, k: int) -> float:
    """Output k of a transform of that length, over the orthonormal coefficient."""
    return math.sqrt(2 * length) * math.cos(k * math.pi / 2 / length) if k else math.sqrt(length)


@inline
def transform_8(
    s0: int, s1: int, s2: int, s3: int, s4: int, s5: int, s6: int, s7: int, out: I32, step: int
) -> None:
    """Results go to places `step` apart."""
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
    out[0] = s4 + s5
    out[4 * step] = s4 - s5
    outer -= s7
    turn = (C4 * (inner - s6 + outer)) >> COSINE_BITS
    out[2 * step] = outer + turn
    out[6 * step] = outer - turn

    centre = (C4 * (s2 + s1)) >> COSINE_BITS
    s3 += s2
    s1 += s0
    turn = (C6 * s3 + C2 * s1) >> COSINE_BITS
    out[step] = s0 + centre + turn
    out[7 * step] = s0 + centre - turn
    turn = (C2 * s3 - C6 * s1) >> COSINE_BITS
    out[5 * step] = s0 - centre + turn
    out[3 * step] = s0 - centre - turn


@inline
def transform_odd(
    d0: int, d1: int, d2: int, d3: int, d4: int, d5: int, d6: int, d7: int, out: I32, step: int
) -> None:
    d7 += d6
    d6 += d5
    d5 += d4
    d4 += d3
    d3 += d2
    d2 += d1
    d1 += d0
    centre = (C4 * d4) >> COSINE_BITS
    turn = (C2 * d2 + C6 * d6) >> COSINE_BITS
    odd = (C1 * d1 + C3 * d3 + C5 * d5 + C7 * d7) >> COSINE_BITS
    out[step] = d0 + centre + turn + odd
    out[15 * step] = d0 + centre + turn - odd
    odd = (C7 * d1 - C5 * d3 + C3 * d5 - C1 * d7) >> COSINE_BITS
    out[7 * step] = d0 + centre - turn + odd
    out[9 * step] = d0 + centre - turn - odd
    turn = (C6 * d2 - C2 * d6) >> COSINE_BITS
    odd = (C3 * d1 - C7 * d3 - C1 * d5 - C5 * d7) >> COSINE_BITS
    out[3 * step] = d0 - centre + turn + odd
    out[13 * step] = d0 - centre + turn - odd
    odd = (C5 * d1 - C1 * d3 + C7 * d5 + C3 * d7) >> COSINE_BITS
    out[5 * step] = d0 - centre - turn + odd
    out[11 * step] = d0 - centre - turn - odd


@inline
def transform_16(source: Source, stride: int, gain: int, out: I32, step: int) -> None:
    near = source[0] * gain
    far = source[15 * stride] * gain
    s0 = near + far
    d0 = near - far
    near = source[stride] * gain
    far = source[14 * stride] * gain
    s1 = near + far
    d1 = near - far
    near = source[2 * stride] * gain
    far = source[13 * stride] * gain
    s2 = near + far
    d2 = near - far
    near = source[3 * stride] * gain
    far = source[12 * stride] * gain
    s3 = near + far
    d3 = near - far
    near = source[4 * stride] * gain
    far = source[11 * stride] * gain
    s4 = near + far
    d4 = near - far
    near = source[5 * stride] * gain
    far = source[10 * stride] * gain
    s5 = near + far
    d5 = near - far
    near = source[6 * stride] * gain
    far = source[9 * stride] * gain
    s6 = near + far
    d6 = near - far
    near = source[7 * stride] * gain
    far = source[8 * stride] * gain
    s7 = near + far
    d7 = near - far
    transform_odd(d0, d1, d2, d3, d4, d5, d6, d7, out, step)
    transform_8(s0, s1, s2, s3, s4, s5, s6, s7, out, 2 * step)


@vector
def transform_columns(pixels: ConstU8, stride: int, columns: I32, count: int) -> None:
    """`count` is always 16. Given as a constant, LLVM would unroll the loop, not vectorise it."""
    for x in range(count):
        transform_16(pixels[x:], stride, PIXEL_GAIN, columns[x:], SIDE)
        columns[x] -= 128 * SIDE * PIXEL_GAIN
