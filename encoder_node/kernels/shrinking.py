"""Shrinks a plane by a whole factor, a row at a time: each coded pixel is the mean of its cell.

At the rates that call for shrinking, a longer filter gains nothing, and would need more rows.
"""

from encoder_node.kernels.subset import I32, U8, ConstU8, kernel


@kernel
def add_row(row: ConstU8, width: int, factor: int, sums: I32) -> None:
    cells = width // factor
    for offset in range(factor):
        pixels = row[min(offset, width) :]
        for cell in range(cells + (1 if cells * factor + offset < width else 0)):
            sums[cell] += pixels[cell * factor]


@kernel
def put_means(sums: I32, width: int, factor: int, rows: int, target: U8) -> None:
    """Also clears the sums. A cell at the picture's edge has fewer pixels."""
    cell = 0
    for left in range(0, width, factor):
        count = rows * min(factor, width - left)
        target[cell] = (sums[cell] + (count >> 1)) // count
        sums[cell] = 0
        cell += 1
