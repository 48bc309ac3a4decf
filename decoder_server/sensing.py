"""Sensing operators: one matrix with orthonormal rows, applied to every block."""

from array import array
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from encoder_node.kernels.gaussian.matrix import generate_matrix

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class BlockSensing:
    side: int
    matrix: Floats  # measurements x pixels of a block, in raster order
    complete: "BlockSensing | None" = None  # the operator whose first rows these are

    def forward(self, picture: Floats) -> Floats:
        """From a picture of whole blocks to rows x columns x measurements."""
        blocks = to_blocks(picture, self.side)
        return (blocks.reshape(-1, self.side**2) @ self.matrix.T).reshape(*blocks.shape[:2], -1)

    def adjoint(self, values: Floats) -> Floats:
        blocks = values.reshape(-1, len(self.matrix)) @ self.matrix
        return from_blocks(blocks.reshape(*values.shape[:2], -1), self.side)


def to_blocks(picture: Floats, side: int) -> Floats:
    rows, columns = picture.shape[0] // side, picture.shape[1] // side
    return picture.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)


def from_blocks(blocks: Floats, side: int) -> Floats:
    rows, columns = blocks.shape[:2]
    return blocks.reshape(rows, columns, side, side).swapaxes(1, 2).reshape(rows * side, -1)


def dct_matrix(side: int) -> Floats:
    """The orthonormal DCT-II."""
    frequency, place = np.indices((side, side))
    cosines = np.cos(np.pi * frequency * (place + 0.5) / side)
    return (cosines / np.linalg.norm(cosines, axis=1, keepdims=True)).astype(np.float32)


@cache
def dct_sensing(side: int) -> BlockSensing:
    return BlockSensing(side, np.kron(dct_matrix(side), dct_matrix(side)))


def gaussian_sensing(side: int, seed: int, rows: int) -> BlockSensing:
    complete = _complete_gaussian(side, seed)
    return BlockSensing(side, complete.matrix[:rows], complete)


@lru_cache(maxsize=4)
def _complete_gaussian(side: int, seed: int) -> BlockSensing:
    area = side * side
    buffers: Any = array("h", bytes(2 * area)), array("h", bytes(2 * area))
    generate_matrix(seed, area, *buffers)
    seed_row, shuffle = map(np.array, buffers)
    places = np.arange(area)
    matrix = np.empty((area, area), np.float32)
    matrix[:, shuffle >> 1] = seed_row[places[:, None] ^ places] * (1 - 2 * (shuffle & 1)) / area
    return BlockSensing(side, matrix)
