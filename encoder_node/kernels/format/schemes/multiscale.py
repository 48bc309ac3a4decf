"""Scheme `multiscale`: the rows of its matrix, for the 16x16 coefficients that describe one block.

The 2x2 baseband comes first, and is sent as it is. Every other band is cut into 2x2 cells, and each
cell has the four rows of a small orthogonal matrix. The rows are so ordered that any number of
them gives each level 16 times the subrate of the next finer one, until it is complete.
"""

from encoder_node.kernels.core.subset import ConstI16, ConstU8, Table, inline

PARAMETER_BYTES = 5
LEVELS = 3  # of the CDF 9/7 wavelet
KINDS = LEVELS + 1  # of row; the first is the baseband
LIFTS = (-1.586134342, -0.052980118, 0.882911076, 0.443506852)
LOW_GAIN = 1.149604399  # makes the transform nearly orthonormal
SIDE = 16
BASEBAND_ROWS = 4
CELL_MATRIX = Table(ConstI16, (12, -7, 4, 4, 7, 12, -4, 4, -4, 4, 12, 7, -4, -4, -7, 12))
CELL_NORM = 15


def _rows_in_order() -> list[tuple[int, int, int]]:
    """Each row's level (0 is the baseband), its cell's first place, and its row in the cell."""
    ranked = [(-1.0, 0, 8 * SIDE * (row >> 1) + 8 * (row & 1), 0) for row in range(BASEBAND_ROWS)]
    for level in 1, 2, 3:
        apart = 16 >> level
        cells = [
            (y + down * apart // 2) * SIDE + x + across * apart // 2
            for y in range(0, SIDE, 2 * apart)
            for x in range(0, SIDE, 2 * apart)
            for down, across in ((0, 1), (1, 0), (1, 1))
        ]
        count = 4 * len(cells)
        for index in range(count):
            rank = 16**level * (index + 0.5) / count
            ranked.append((rank, level, cells[index % len(cells)], index // len(cells)))
    return [row[1:] for row in sorted(ranked, key=lambda row: row[0])]


_ROWS = _rows_in_order()
LEVEL_OF_ROW = Table(ConstU8, (row[0] for row in _ROWS))
PLACE_OF_ROW = Table(ConstU8, (row[1] for row in _ROWS))
CELL_ROW_OF_ROW = Table(ConstU8, (row[2] for row in _ROWS))


@inline
def first_scale_q4(level: int, bit_depth: int) -> int:
    return (1 << bit_depth) >> (2 * level)
