"""The probe: a block's activity, from 56 differences along eight zigzag lines."""

from encoder_node.kernels.core.arithmetic import log2_q8
from encoder_node.kernels.core.subset import ConstU8, inline, kernel, unrolled

FLOOR = 16  # keeps the level of a flat block finite


@inline
def zigzag_energy(pixels: ConstU8, along: int, across: int) -> int:
    """Knight's moves, because a straight line would miss stripes that run along it."""
    total = 0
    before = pixels[0]
    for index in unrolled(1, 8):
        pixel = pixels[2 * index * along + (index & 1) * across]
        total += (pixel - before) * (pixel - before)
        before = pixel
    return total


@kernel
def block_level(pixels: ConstU8, stride: int) -> int:
    """In eighths of an octave of amplitude, like a step index."""
    total = FLOOR
    for line in range(1, 16, 4):
        total += zigzag_energy(pixels[line * stride + 1 :], 1, stride)
        total += zigzag_energy(pixels[stride + line :], stride, 1)
    return log2_q8(total) >> 6
