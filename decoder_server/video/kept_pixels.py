"""The reference of `ordered-video`: pixels, made in integers exactly as the node makes them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import from_blocks
from decoder_server.sensing.partitions import PartitionedSensing
from decoder_server.transforms.arrays import Floats
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.schemes import ordered_video as video

BASES = np.reshape(video.BASES.values, (-1, SIDE, SIDE))
MEAN_BASES = np.reshape(video.MEAN_BASES.values, (-1, video.MOST_PARTS, video.MOST_PARTS))


def in_eighths(values: Floats) -> Floats:
    scaled = values * np.float32(1 << video.FRACTION_BITS)
    return np.trunc(scaled + np.copysign(np.float32(0.5), scaled))


def pixels_of(values: Floats, partition: int) -> NDArray[np.int64]:
    """Blocks x measurements, to blocks x pixels."""
    down, across = HALVINGS_DOWN[partition], HALVINGS_ACROSS[partition]
    rows, columns, largest = 1 << down, 1 << across, video.LARGEST
    eighths = in_eighths(values).clip(-largest, largest).astype(np.int64).reshape(-1, SIDE, SIDE)
    weights = np.kron(MEAN_BASES[down, :rows, :rows], MEAN_BASES[across, :columns, :columns])
    means = eighths[:, :rows, :columns].reshape(len(values), -1) @ (weights >> video.BASIS_BITS)
    means = _rounded(means, video.BASIS_BITS).clip(-largest, largest)
    eighths[:, :rows, :columns] = means.reshape(-1, rows, columns)
    lines = _rounded(eighths @ BASES[across], video.BASIS_BITS)
    return _rounded(BASES[down].T @ lines, video.BASIS_BITS + video.FRACTION_BITS).reshape(-1, AREA)


def _rounded(values: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    return (values + (1 << bits - 1)) >> bits


@dataclass
class KeptPixels:
    pixels: NDArray[np.uint8]  # rows x columns of blocks, by their pixels
    known: NDArray[np.bool_]  # measurements that have been sent afresh
    step: Floats
    partitions: NDArray[np.uint8]  # as each block was last sent afresh

    @classmethod
    def empty(cls, plane: Measurements) -> "KeptPixels":
        pixels = np.full(plane.values.shape, 128, np.uint8)
        return cls(pixels, np.zeros_like(plane.received), plane.step, plane.partitions())

    def update(self, plane: Measurements) -> None:
        """A block that did not come whole keeps what it had, if that is anything."""
        assert plane.added is not None
        partitions, had = plane.partitions(), self.known.min(2)
        afresh = ~plane.added & (plane.whole | (~had & plane.received.max(2)))
        touched = afresh | (plane.whole & had & plane.values.any(2))
        self.pixels[afresh] = 128
        for partition in np.unique(partitions[touched]).tolist():
            own = touched & (partitions == partition)
            self.pixels[own] = (self.pixels[own] + pixels_of(plane.values[own], partition)).clip(
                0, 255
            )
        self.known[afresh] = plane.received[afresh]
        self.partitions = np.where(afresh, partitions, self.partitions)
        self.step = np.where(touched, plane.step, self.step)

    def as_measurements(self, plane: Measurements) -> Measurements:
        sensing = PartitionedSensing.of(self.partitions)
        values = sensing.forward(from_blocks(self.pixels - np.float32(128), sensing.block))
        whole, known = self.known.min(2), self.known.copy()
        return replace(
            plane,
            sensing=sensing,
            values=values * known,
            received=known,
            whole=whole,
            step=self.step,
        )
