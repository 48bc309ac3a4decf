"""The block DCT of efforts 1 and 2, in which each block has its own partition."""

from dataclasses import dataclass, field
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.operators import BlockSensing, dct_matrix, from_blocks, to_blocks
from decoder_server.transforms.arrays import Floats
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN, WHOLE
from encoder_node.kernels.format.blocks.steps import SIDE


@dataclass(frozen=True, eq=False)
class PartitionedSensing(BlockSensing):
    partitions: NDArray[np.uint8] = field(kw_only=True)  # rows x columns of blocks

    @classmethod
    def of(cls, partitions: NDArray[np.uint8]) -> Self:
        return cls((SIDE, SIDE), basis_of(WHOLE), partitions=partitions)

    def forward(self, picture: Floats) -> Floats:
        return self._apply(to_blocks(picture, self.block), inverse=False)

    def adjoint(self, values: Floats) -> Floats:
        return from_blocks(self._apply(values, inverse=True), self.block)

    def window(self, rows: slice, columns: slice) -> Self:
        return self.of(self.partitions[rows, columns])

    def _apply(self, blocks: Floats, inverse: bool) -> Floats:
        result = np.empty(blocks.shape, np.float32)
        for partition in np.unique(self.partitions).tolist():
            basis, own = basis_of(partition), self.partitions == partition
            result[own] = blocks[own] @ (basis if inverse else basis.T)
        return result


@cache
def basis_of(partition: int) -> Floats:
    """Measurements x pixels."""
    down, across = 1 << HALVINGS_DOWN[partition], 1 << HALVINGS_ACROSS[partition]
    basis = np.kron(_interleaved(down), _interleaved(across))
    means = (SIDE * np.arange(down)[:, None] + np.arange(across)).ravel()
    basis[means] = np.kron(dct_matrix(down), dct_matrix(across)) @ basis[means]
    return basis


def _interleaved(parts: int) -> Floats:
    apart = np.kron(np.eye(parts, dtype=np.float32), dct_matrix(SIDE // parts))
    return apart.reshape(parts, -1, SIDE).swapaxes(0, 1).reshape(SIDE, SIDE)
