"""Scheme `abcs`: its scans, its steps, its tables and its matrix (Li, Gan and Ling 2013).

The matrix is orthogonal, symmetric and circulant, and its eigenvalues are a Golay sequence of
signs. Every row sums to 1, so each measurement is the block's mean plus a sample of its detail.
"""

import math

from encoder_node.kernels.core.arithmetic import clamp, floor_log2
from encoder_node.kernels.core.subset import U8, ConstI16, ConstU8, ConstU16, Table, inline, kernel
from encoder_node.kernels.format.schemes.residuals import RESIDUAL_TABLES

AREA_BITS = 6
AREA = 1 << AREA_BITS
# Sending a block's count costs bits, so it is one of these, half an octave apart.
COUNTS = Table(ConstU8, (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64))
COUNT_CLASSES = 12


ACROSS, DOWN, RISING, FALLING = range(4)
TOEPLITZ_BITS = 15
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


COARSEST, FINEST = 16, 65535


PARAMETER_BYTES = 4
# The paper's rows have length sqrt(n / m). Ours are orthonormal, so the step shrinks instead.
ROOTS_Q8 = Table(ConstU16, (round(256 * math.sqrt(count / AREA)) for count in COUNTS.values))
FINEST_STEP_Q8 = 128
FIRST_SCALE_Q4 = 16
END_OF_BLOCK = 0  # in place of one more than a run

CENTRE_TABLES = RESIDUAL_TABLES
COUNT_TABLES = CENTRE_TABLES + RESIDUAL_TABLES
RUN_TABLES = COUNT_TABLES + COUNT_CLASSES + 1
ABCS_TABLES = RUN_TABLES + 7 * 4


@inline
def block_step_q8(fineness: int, count_class: int) -> int:
    return max((1 << 24) // fineness * ROOTS_Q8[count_class] >> 8, FINEST_STEP_Q8)


@inline
def first_centre_scale_q4(step_q8: int) -> int:
    """A packet's first centre is expected to be 32 grey levels from the middle."""
    return (32 << 12) // step_q8


@inline
def run_table(scale_q4: int, left: int) -> int:
    return RUN_TABLES + 4 * min(floor_log2(scale_q4), 6) + clamp(floor_log2(left + 1) - 1, 0, 3)
