"""The reference of version 0.1's `ordered-video`, which kept measurements."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from decoder_server.video.kept_pixels import in_eighths
from encoder_node.kernels.format.schemes.ordered_video import FRACTION_BITS, LARGEST


@dataclass
class KeptMeasurements:
    values: NDArray[np.int16]
    known: NDArray[np.bool_]  # has been sent afresh; a lost block keeps what it had
    step: Floats

    @classmethod
    def empty(cls, plane: Measurements) -> "KeptMeasurements":
        return cls(
            np.zeros(plane.values.shape, np.int16), np.zeros_like(plane.received), plane.step
        )

    def update(self, plane: Measurements) -> None:
        assert plane.added is not None
        added = plane.added[..., None]
        change = in_eighths(plane.values)
        replaced = plane.received & ~added
        self.known |= replaced
        total = (change + self.values * ~replaced) * self.known
        self.values = total.clip(-LARGEST, LARGEST).astype(np.int16)
        touched = replaced.max(2) | (change != 0).max(2)
        self.step = np.where(touched, plane.step, self.step)

    def as_measurements(self, plane: Measurements) -> Measurements:
        values = np.ldexp(self.values.astype(np.float32), -FRACTION_BITS)
        return replace(
            plane, values=values, received=self.known, whole=self.known.min(2), step=self.step
        )
