"""What the schemes share whose blocks each have a fixed number of evenly quantized rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import BlockSensing
from decoder_server.stream.bodies import Bodies, Kernel
from decoder_server.stream.description import Description, invalid
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW, rows_in_block


def depth_and_rate(description: Description, plan: int) -> tuple[int, int]:
    bit_depth, rate = plan >> 20 & 15, plan & 0xFFFFF
    if bit_depth not in description.scheme.bit_depths:
        raise invalid("its bit depth is impossible")
    if not ONE_ROW <= rate <= ONE_ROW * description.block**2:
        raise invalid("its sampling rate is impossible")
    return bit_depth, rate


class Rows:
    """Each block's plane, count and indices. One that no packet had stays `lacking`."""

    def __init__(self, description: Description, rate: int, lacking: np.integer) -> None:
        self.description, self.lacking = description, lacking
        self.plane_of = plane_of = np.ascontiguousarray(description.block_order()[:, 0])
        cycle = [[rows_in_block(rate, n, plane) for n in range(ONE_ROW)] for plane in range(3)]
        self.counts = np.array(cycle, np.int32)[plane_of, np.arange(len(plane_of)) % ONE_ROW]
        self.indices = np.full((len(plane_of), self.counts.max()), lacking)

    def parse(self, bodies: Bodies, kernel: Kernel, **fields: Any) -> None:
        blocks, most_rows = self.indices.shape
        own = {"plane_of": self.plane_of, "counts": self.counts, "indices": self.indices}
        bodies.parse(kernel, blocks, most_rows=most_rows, **own, **fields)

    def planes(
        self, sensing: Callable[[int], BlockSensing], step: float, lowest: float = 0, **more: Any
    ) -> list[Measurements]:
        """`sensing` is given the most rows that a block of the plane has."""
        planes = []
        for plane in range(self.description.planes):
            own = self.plane_of == plane
            sent = self.counts[own].reshape(self.description.grid(plane))
            indices = self.indices[own, : sent.max()].reshape(*sent.shape, -1)
            received = indices != self.lacking
            planes.append(
                Measurements(
                    sensing=sensing(int(sent.max())),
                    shape=self.description.plane_shape(plane),
                    values=(indices.astype(np.float32) * np.float32(step) + lowest) * received,
                    received=received,
                    whole=received.sum(2) == sent,
                    step=np.full(sent.shape, step, np.float32),
                    **more,
                )
            )
        return planes
