"""An orthogonal matrix with Gaussian entries, from a generator that needs no stored matrix.

Entry (i, j) is `sign[j] * g[i ^ place[j]] / N`, where g is the Walsh-Hadamard transform of N
random signs. Each g is a sum of N signs, so it is Gaussian; its spectrum is flat, so the rows
are exactly orthonormal.
"""

from encoder_node.kernels.core.arithmetic import walsh_hadamard
from encoder_node.kernels.core.subset import I16, inline, kernel


@inline
def next_random(value: int) -> int:
    """Park and Miller's generator, 48271 x mod (2^31 - 1), by Schrage's method."""
    value = 48271 * (value % 44488) - 3399 * (value // 44488)
    return value if value > 0 else value + 0x7FFFFFFF


@kernel
def generate_matrix(seed: int, area: int, seed_row: I16, shuffle: I16) -> None:
    """Fill g, and for each place the pixel that goes there, doubled, plus 1 if it is negated."""
    random = next_random(next_random(seed + 1))
    for index in range(area):
        random = next_random(random)
        seed_row[index] = 1 - 2 * (random >> 30)
        random = next_random(random)
        shuffle[index] = 2 * index + (random >> 30)
        random = next_random(random)
        other = random % (index + 1)
        moved = shuffle[index]
        shuffle[index] = shuffle[other]
        shuffle[other] = moved
    walsh_hadamard(seed_row, 1, area)
