"""The Gaussian schemes' matrix, written out."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from encoder_node.kernels.format.schemes.matrices import generate_matrix
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED


def gaussian_matrix(side: int, seed: int = MATRIX_SEED) -> NDArray[np.float32]:
    """Each row is one pattern, over a block's pixels in raster order."""
    area = side * side
    buffers: Any = array("h", bytes(2 * area)), array("h", bytes(2 * area))
    generate_matrix(seed, area, *buffers)
    seed_row, shuffle = map(np.array, buffers)
    places = np.arange(area)
    matrix = np.empty((area, area), np.float32)
    matrix[:, shuffle >> 1] = seed_row[places[:, None] ^ places] * (1 - 2 * (shuffle & 1)) / area
    return matrix
