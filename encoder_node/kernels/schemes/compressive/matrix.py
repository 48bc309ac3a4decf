"""The encoder's choice of Gaussian matrix, and what follows from it."""

from encoder_node.kernels.core.subset import I32, ConstI16, kernel

# Brightness reaches a measurement through its row's sum. With this seed the range of those sums
# grows most evenly with the number of rows, which is what Eq. 16 assumes.
MATRIX_SEED = 144


@kernel
def sum_rows(
    area: int, seed_row: ConstI16, shuffle: ConstI16, sums: I32, first: int, end: int
) -> None:
    """N times the sum of each of those rows."""
    for row in range(first, end):
        total = 0
        for place in range(area):
            total += -seed_row[row ^ place] if shuffle[place] & 1 != 0 else seed_row[row ^ place]
        sums[row] = total
