"""Which table codes a value that is about Gaussian, given the scale of those before it."""

from encoder_node.kernels.core.arithmetic import clamp, log2_q8
from encoder_node.kernels.core.subset import inline

PLAIN_CLASSES = 24  # quarter octaves of the expected magnitude, from 1/16 to 4
RESIDUAL_TABLES = PLAIN_CLASSES + 4
PRIOR_WEIGHT = 3  # the previous block counts as this many measurements


@inline
def scale_class(scale_q4: int) -> int:
    return log2_q8(max(scale_q4, 1)) >> 6


@inline
def plain_bits(size_class: int) -> int:
    """Wide distributions send their low bits plainly, so that four tables serve them all."""
    return max((size_class - PLAIN_CLASSES + 4) >> 2, 0)


@inline
def table_of_class(size_class: int) -> int:
    return size_class if size_class < PLAIN_CLASSES else PLAIN_CLASSES + (size_class & 3)


@inline
def running_scale(prior_q4: int, total: int, count: int) -> int:
    return clamp((PRIOR_WEIGHT * prior_q4 + 16 * total) // (PRIOR_WEIGHT + count), 1, 65535)


@inline
def next_scale_q4(scale_q4: int, residual: int) -> int:
    """A running mean of recent magnitudes."""
    return (7 * scale_q4 + 16 * abs(residual) + 4) >> 3
