"""What a reconstruction method sees of one plane. It sees nothing of the bitstream."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.operators import BlockSensing, from_blocks, to_blocks
from decoder_server.sensing.partitions import PartitionedSensing
from decoder_server.transforms.arrays import Floats
from encoder_node.kernels.format.blocks.partitions import WHOLE


@dataclass(frozen=True, eq=False)
class Measurements:
    """Arrays are rows x columns of blocks, by measurements where they have a third axis."""

    sensing: BlockSensing
    shape: tuple[int, int]  # of the plane, before it was padded to whole blocks
    values: Floats  # dequantized; 0 where not received
    received: NDArray[np.bool_]
    whole: NDArray[np.bool_]  # blocks that lack nothing that the node meant to send
    step: Floats
    offset: float = 0  # was taken from every pixel before sensing
    # How many steps the truth may lie towards zero, away from it, and around a value of zero.
    reach: tuple[float, float, float] = (0.5, 0.5, 0.5)
    bounded: NDArray[np.bool_] | bool = True  # false for measurements that were never taken
    means: Floats | None = None  # of the blocks, roughly, where the stream says them
    added: NDArray[np.bool_] | None = None  # in a clip, blocks that add to an earlier frame's
    slopes: Floats | None = None  # in chroma: each block lacks this many times its luma's detail
    effort: int = 0  # which says what the quantizer was like

    def intervals(self) -> tuple[Floats, Floats]:
        """The lowest and the highest that each true measurement can be."""
        inward, outward, around = map(np.float32, self.reach)
        step = np.where(self.received & self.bounded, self.step[..., None], np.float32(np.inf))
        below = np.where(self.values > 0, inward, np.where(self.values < 0, outward, around))
        above = np.where(self.values < 0, inward, np.where(self.values > 0, outward, around))
        if inward != outward:  # the mean is predicted, so its sign says nothing of its interval
            below[..., 0] = above[..., 0] = outward
        return self.values - below * step, self.values + above * step

    def project(self, picture: Floats, slack: float = 0) -> Floats:
        """The nearest picture that has the received values, to within `slack` steps."""
        error = (self.values - self.sensing.forward(picture)) * self.received
        if slack:
            error -= error.clip(-slack * self.step[..., None], slack * self.step[..., None])
        return picture + self.sensing.adjoint(error)

    def partitions(self) -> NDArray[np.uint8]:
        if isinstance(self.sensing, PartitionedSensing):
            return self.sensing.partitions
        return np.full(self.step.shape, WHOLE, np.uint8)

    def filled(self, picture: Floats) -> Floats:
        """The values, with that picture's in place of the missing ones."""
        if self.whole.all():
            return self.values
        return np.where(self.received, self.values, self.sensing.forward(picture))

    def prediction(self, luma: Floats | None) -> Floats | float:
        """What the node took from this plane before it measured it."""
        if self.slopes is None or luma is None:
            return 0
        blocks = to_blocks(luma, self.sensing.block)
        details = blocks - blocks.mean(2, keepdims=True)
        return from_blocks(details * self.slopes[..., None], self.sensing.block)

    def window(self, rows: slice, columns: slice) -> Self:
        step = self.step[rows, columns]
        return replace(
            self,
            sensing=self.sensing.window(rows, columns),
            shape=self.sensing.extent(step.shape),
            values=self.values[rows, columns],
            received=self.received[rows, columns],
            whole=self.whole[rows, columns],
            step=step,
            means=None if self.means is None else self.means[rows, columns],
            added=None if self.added is None else self.added[rows, columns],
            slopes=None if self.slopes is None else self.slopes[rows, columns],
        )

    def per_pixel(self, blocks: NDArray[Any]) -> NDArray[Any]:
        return blocks.repeat(self.sensing.block[0], 0).repeat(self.sensing.block[1], 1)
