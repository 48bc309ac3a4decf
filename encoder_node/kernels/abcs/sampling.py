"""The four scans, and the orthogonal symmetric Toeplitz matrix (Li, Gan and Ling 2013).

The matrix is circulant, and its eigenvalues are a Golay sequence of signs. Every row sums to 1, so
each measurement is the block's mean plus a sample of its detail.
"""

from encoder_node.kernels.abcs.state import (
    AREA,
    COUNTS,
    Abcs,
    blocks_in,
    gather_shaped,
    select_plane,
)
from encoder_node.kernels.subset import U8, ConstI16, ConstU8, Table, kernel

ACROSS, DOWN, RISING, FALLING = range(4)
TOEPLITZ_BITS = 15
MEASUREMENT_BITS = 4
# fmt: off
_HALF_ROW = (
    8192, 2268, 3222, 506, 3377, -6228, 93, 6205, 2896, 4350, -4731,
    -2022, 2936, -1634, 7097, 658, 4096, -5622, 1151, 3133, -4633, -7733,
    -382, -4092, -2896, 2463, -772, 2622, 6512, -230, -5677, 5354, 0,
)
TOEPLITZ = Table(ConstI16, _HALF_ROW + _HALF_ROW[-2:0:-1])
# The rows in a fixed random order; a block with m measurements takes the first m.
ROW_ORDER = Table(ConstU8, (
    16, 36, 27, 8, 44, 23, 53, 4, 58, 50, 10, 2, 42, 34, 19, 47, 11, 57, 37, 20, 18, 61,
    3, 1, 30, 24, 17, 46, 21, 35, 28, 43, 0, 6, 22, 26, 51, 48, 62, 32, 25, 55, 9,
    38, 59, 52, 40, 13, 12, 7, 45, 39, 63, 5, 49, 14, 54, 29, 41, 60, 56, 33, 15, 31,
))
# fmt: on


@kernel
def fill_scan(shape: int, scan: int, places: U8) -> None:
    """Where in the block, in raster order, each sample of the scan lies."""
    height = 1 << shape
    width = AREA >> shape
    if scan < RISING:
        for index in range(AREA):
            places[index] = index if scan == ACROSS else index % height * width + index // height
        return
    count = 0
    for diagonal in range(height + width - 1):
        for along in range(diagonal + 1):
            y = along if diagonal & 1 != 0 else diagonal - along
            x = diagonal - y
            if y < height and x < width:
                places[count] = y * width + (x if scan == RISING else width - 1 - x)
                count += 1


@kernel
def measure_blocks(state: Abcs) -> None:
    node = state.node
    pixels = state.pixels
    places = state.places
    fill_scan(state.shape, state.scan, places)
    index = 0
    for plane in range(node.planes):
        select_plane(state, plane)
        for block in range(blocks_in(node, plane, state.shape)):
            gather_shaped(node.strip, state.shape, block, pixels)
            for row in range(COUNTS[state.classes[index]]):
                total = 1 << (TOEPLITZ_BITS - MEASUREMENT_BITS - 1)
                for place in range(AREA):
                    weight = TOEPLITZ[(place - ROW_ORDER[row]) & (AREA - 1)]
                    total += weight * (pixels[places[place]] - 128)
                state.measurements[index * AREA + row] = total >> (TOEPLITZ_BITS - MEASUREMENT_BITS)
            index += 1
