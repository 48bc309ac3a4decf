"""Shrinks a plane by a whole factor, a row at a time: each coded pixel is the mean of its cell.

At the rates that call for shrinking, a longer filter gains nothing, and would need more rows.
"""

from encoder_node.kernels.core.arithmetic import divide_nearest
from encoder_node.kernels.core.subset import I32, U8, ConstU8, kernel


@kernel
def add_row(row: ConstU8, width: int, factor: int, sums: I32) -> None:
    cells = width // factor
    for offset in range(factor):
        pixels = row[min(offset, width) :]
        for cell in range(cells + (1 if cells * factor + offset < width else 0)):
            sums[cell] += pixels[cell * factor]


@kernel
def add_share(total: I32, amount: int, count: int) -> None:
    """`total` is a quotient and a remainder, and gains `amount / count`. Adding 0 settles it."""
    rest = total[1] + amount
    whole = divide_nearest(rest, count) if abs(rest) >> 24 != 0 or amount == 0 else 0
    total[0] += whole
    total[1] = rest - whole * count


@kernel
def put_means(sums: I32, width: int, factor: int, rows: int, target: U8) -> None:
    """A cell at the picture's edge has fewer pixels."""
    cell = 0
    for left in range(0, width, factor):
        count = rows * min(factor, width - left)
        target[cell] = (sums[cell] + (count >> 1)) // count
        cell += 1


@kernel
def add_kept(
    sums: I32, means: ConstU8, width: int, factor: int, rows: int, kept: I32, count: int
) -> None:
    """The energy about mid-grey that the means keep of their cells. The rest is lost."""
    cell = 0
    for left in range(0, width, factor):
        pixels = rows * min(factor, width - left)
        mean = means[cell] - 128
        add_share(kept, mean * (2 * (sums[cell] - 128 * pixels) - pixels * mean), count)
        cell += 1
