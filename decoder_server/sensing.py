"""Sensing operators: one matrix with orthonormal rows, applied to every block."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from decoder_server.transforms import cdf97
from encoder_node.kernels.multiscale import rows
from encoder_node.patterns import gaussian_matrix

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class BlockSensing:
    side: int
    matrix: Floats  # measurements x pixels of a block, in raster order
    complete: "BlockSensing | None" = None  # the operator whose first rows these are
    overlap: ClassVar[int] = 0  # pixels that a block's measurements reach beyond it

    def forward(self, picture: Floats) -> Floats:
        """From a picture of whole blocks to rows x columns x measurements."""
        blocks = to_blocks(picture, self.side)
        return (blocks.reshape(-1, self.side**2) @ self.matrix.T).reshape(*blocks.shape[:2], -1)

    def adjoint(self, values: Floats) -> Floats:
        blocks = values.reshape(-1, len(self.matrix)) @ self.matrix
        return from_blocks(blocks.reshape(*values.shape[:2], -1), self.side)


class WaveletSensing(BlockSensing):
    """The matrix acts on the wavelet's coefficients, which are only nearly orthonormal.

    So `adjoint` is the inverse transform, which is what a projection needs.
    """

    overlap = 12

    def forward(self, picture: Floats) -> Floats:
        return super().forward(cdf97.analyse(picture))

    def adjoint(self, values: Floats) -> Floats:
        return cdf97.synthesise(super().adjoint(values))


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


def wavelet_sensing(count: int) -> BlockSensing:
    return WaveletSensing(rows.SIDE, _multiscale_matrix()[:count])


@cache
def _multiscale_matrix() -> Floats:
    matrix = np.zeros((rows.SIDE**2,) * 2, np.float32)
    cell_matrix = np.reshape(rows.CELL_MATRIX.values, (4, 4)) / rows.CELL_NORM
    for row, level in enumerate(rows.LEVEL_OF_ROW.values):
        cell = rows.PLACE_OF_ROW[row] + (rows.SIDE >> level) * np.array(
            [0, 1, rows.SIDE, rows.SIDE + 1]
        )
        if level == 0:
            matrix[row, cell[0]] = 1
        else:
            matrix[row, cell] = cell_matrix[rows.CELL_ROW_OF_ROW[row]]
    return matrix


def gaussian_sensing(side: int, seed: int, count: int) -> BlockSensing:
    complete = _complete_gaussian(side, seed)
    return BlockSensing(side, complete.matrix[:count], complete)


@lru_cache(maxsize=4)
def _complete_gaussian(side: int, seed: int) -> BlockSensing:
    return BlockSensing(side, gaussian_matrix(side, seed))
