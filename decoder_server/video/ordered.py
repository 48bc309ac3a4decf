"""Follows `ordered-video`, by keeping the same reference as the node."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.stream.parsers import Parsed
from decoder_server.transforms.arrays import Floats
from decoder_server.video.follower import Notes, Render
from encoder_node.kernels.format.ordered_video import FRACTION_BITS, LARGEST, LOST, UNKNOWN

MOST_FRAMES_NOTED = 4  # after a longer gap, every block is asked for


@dataclass
class Reference:
    values: NDArray[np.int16]
    known: NDArray[np.bool_]  # has been sent afresh; a lost block keeps what it had
    step: Floats

    @classmethod
    def empty(cls, plane: Measurements) -> "Reference":
        return cls(
            np.zeros(plane.values.shape, np.int16), np.zeros_like(plane.received), plane.step
        )

    def update(self, plane: Measurements) -> None:
        assert plane.added is not None
        added = plane.added[..., None]
        scaled = plane.values * np.float32(1 << FRACTION_BITS)
        change = np.trunc(scaled + np.copysign(np.float32(0.5), scaled))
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


class OrderedFollower:
    def __init__(self) -> None:
        self.references: list[Reference] = []
        self.planes: list[Measurements] = []
        self.notes: Notes = {}
        self.share_missing = 0.0

    def take(self, parsed: Parsed, frames_lost: int) -> None:
        if parsed.description.stands_alone or not self.references:
            self.references, frames_lost = [Reference.empty(p) for p in parsed.planes], 0
        latest = []
        for reference, plane in zip(self.references, parsed.planes, strict=True):
            reference.update(plane)
            unknown = ~reference.known.min(2) | (frames_lost > MOST_FRAMES_NOTED)
            latest.append(np.where(unknown, UNKNOWN, LOST * ~plane.whole))
        self.planes = [
            r.as_measurements(p) for r, p in zip(self.references, parsed.planes, strict=True)
        ]
        self.share_missing = float(np.mean(np.concatenate(latest, None) != 0))
        self.notes = {0: latest}
        if frames_lost <= MOST_FRAMES_NOTED:
            everything = [np.full_like(notes, LOST) for notes in latest]
            self.notes |= dict.fromkeys(range(1, frames_lost + 1), everything)

    def show(self, render: Render) -> tuple[list[Floats], Notes]:
        planes, self.planes = self.planes, []  # only the references need be kept
        return render(planes), self.notes
