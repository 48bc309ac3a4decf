"""Sensing operators: one matrix with orthonormal rows, applied to every block."""

from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from decoder_server.transforms import cdf97
from decoder_server.transforms.arrays import Floats, Shape
from encoder_node.coding.patterns import gaussian_matrix
from encoder_node.kernels.format.schemes import abcs, rrcvs
from encoder_node.kernels.format.schemes import multiscale as rows


@dataclass(frozen=True, eq=False)
class BlockSensing:
    block: Shape
    matrix: Floats  # measurements x pixels of a block, in raster order
    complete: "BlockSensing | None" = None  # the operator whose first rows these are
    overlap: ClassVar[int] = 0  # pixels that a block's measurements reach beyond it

    @property
    def side(self) -> int:
        """For the methods that take square blocks only."""
        return self.block[0]

    def extent(self, grid: tuple[int, ...]) -> Shape:
        """Of a picture of that many rows and columns of blocks."""
        return grid[0] * self.block[0], grid[1] * self.block[1]

    def window(self, rows: slice, columns: slice) -> Self:
        """For those blocks alone."""
        return self

    def forward(self, picture: Floats) -> Floats:
        """From a picture of whole blocks to rows x columns x measurements."""
        blocks = to_blocks(picture, self.block)
        return (blocks.reshape(-1, blocks.shape[2]) @ self.matrix.T).reshape(*blocks.shape[:2], -1)

    def adjoint(self, values: Floats) -> Floats:
        blocks = values.reshape(-1, len(self.matrix)) @ self.matrix
        return from_blocks(blocks.reshape(*values.shape[:2], -1), self.block)


class WaveletSensing(BlockSensing):
    """The matrix acts on the wavelet's coefficients, which are only nearly orthonormal.

    So `adjoint` is the inverse transform, which is what a projection needs.
    """

    overlap = 12

    def forward(self, picture: Floats) -> Floats:
        return super().forward(cdf97.analyse(picture))

    def adjoint(self, values: Floats) -> Floats:
        return cdf97.synthesise(super().adjoint(values))


@dataclass(frozen=True, eq=False)
class ScannedSensing(BlockSensing):
    """Comes with the basis that suits its scan: one atom to a row, in raster order."""

    basis: Floats = field(kw_only=True)


def to_blocks(picture: Floats, block: Shape) -> Floats:
    cut = picture.reshape(picture.shape[0] // block[0], block[0], -1, block[1]).swapaxes(1, 2)
    return cut.reshape(*cut.shape[:2], -1)


def from_blocks(blocks: Floats, block: Shape) -> Floats:
    rows, columns = blocks.shape[:2]
    return blocks.reshape(rows, columns, *block).swapaxes(1, 2).reshape(rows * block[0], -1)


def dct_matrix(side: int) -> Floats:
    """The orthonormal DCT-II."""
    frequency, place = np.indices((side, side))
    cosines = np.cos(np.pi * frequency * (place + 0.5) / side)
    return (cosines / np.linalg.norm(cosines, axis=1, keepdims=True)).astype(np.float32)


@cache
def dct_sensing(side: int) -> BlockSensing:
    return BlockSensing((side, side), np.kron(dct_matrix(side), dct_matrix(side)))


def wavelet_sensing(count: int) -> BlockSensing:
    return WaveletSensing((rows.SIDE, rows.SIDE), _multiscale_matrix()[:count])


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


@cache
def toeplitz_sensing(shape: int, scan: int) -> ScannedSensing:
    """Algorithm 1 of Zhu 2020: the 2-D DCT for a straight scan, and the 1-D DCT for a zigzag."""
    block = 1 << shape, abcs.AREA >> shape
    places: Any = bytearray(abcs.AREA)
    abcs.fill_scan(shape, scan, places)
    order = np.argsort(np.array(places))
    shifts = (np.arange(abcs.AREA) - np.array(abcs.ROW_ORDER.values)[:, None]) % abcs.AREA
    matrix = np.array(abcs.TOEPLITZ.values, np.float32)[shifts] / (1 << abcs.TOEPLITZ_BITS)
    basis = np.kron(*map(dct_matrix, block))
    if scan >= abcs.RISING:
        basis = dct_matrix(abcs.AREA)[:, order]
    return ScannedSensing(block, matrix[:, order], basis=basis)


def hadamard_sensing(count: int) -> BlockSensing:
    complete = _complete_hadamard()
    return BlockSensing(complete.block, complete.matrix[:count], complete)


@cache
def _complete_hadamard() -> BlockSensing:
    shuffle: Any = bytearray(rrcvs.AREA)
    rrcvs.generate_shuffle(shuffle)
    group = rrcvs.AREA // rrcvs.MEAN_ROWS
    walsh = (-1.0) ** np.bitwise_count(np.arange(group)[:, None] & np.arange(group))
    matrix = np.kron(walsh, np.eye(rrcvs.MEAN_ROWS)) / np.sqrt(group)
    unshuffled = matrix[:, np.argsort(np.array(shuffle))].astype(np.float32)
    return BlockSensing((rrcvs.SIDE, rrcvs.SIDE), unshuffled)


def gaussian_sensing(side: int, seed: int, count: int) -> BlockSensing:
    complete = _complete_gaussian(side, seed)
    return BlockSensing((side, side), complete.matrix[:count], complete)


@lru_cache(maxsize=4)
def _complete_gaussian(side: int, seed: int) -> BlockSensing:
    return BlockSensing((side, side), gaussian_matrix(side, seed))
