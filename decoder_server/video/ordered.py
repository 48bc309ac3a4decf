"""Follows `ordered-video`, by keeping the same reference as the node."""

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.stream.parsers import Parsed
from decoder_server.transforms.arrays import Floats
from decoder_server.video.follower import Notes, Render
from decoder_server.video.kept_measurements import KeptMeasurements
from decoder_server.video.kept_pixels import KeptPixels
from encoder_node.kernels.format.schemes.ordered_video import LOST, UNKNOWN

MOST_FRAMES_NOTED = 4  # after a longer gap, every block is asked for


class OrderedFollower:
    def __init__(self) -> None:
        self.references: list[KeptPixels | KeptMeasurements] = []
        self.planes: list[Measurements] = []
        self.notes: Notes = {}
        self.share_missing = self.reference_damage = 0.0
        # Of the blocks of all planes: those that may differ from the node's, and those that have
        # been sent afresh.
        self.damaged: NDArray[np.bool_] = np.ones(1, bool)
        self.renewed: NDArray[np.bool_] = np.zeros(1, bool)

    @property
    def is_renewed(self) -> bool:
        return bool(self.renewed.all())

    def kept(self) -> list[object]:
        return [self.damaged, *(part for own in self.references for part in vars(own).values())]

    def take(self, parsed: Parsed, frames_lost: int, is_complete: bool) -> None:
        self._track_damage(parsed, frames_lost, is_complete)
        if parsed.description.stands_alone or not self.references:
            kind = KeptPixels if parsed.description.keeps_pixels else KeptMeasurements
            self.references, frames_lost = [kind.empty(p) for p in parsed.planes], 0
        latest = []
        for reference, plane in zip(self.references, parsed.planes, strict=True):
            reference.update(plane)
            unknown = ~reference.known.min(2) | (frames_lost > MOST_FRAMES_NOTED)
            latest.append(np.where(unknown, UNKNOWN, LOST * ~plane.whole))
        self.planes = parsed.planes
        self.share_missing = float(np.mean(np.concatenate(latest, None) != 0))
        self.notes = {0: latest}
        if frames_lost <= MOST_FRAMES_NOTED:
            everything = [np.full_like(notes, LOST) for notes in latest]
            self.notes |= dict.fromkeys(range(1, frames_lost + 1), everything)

    def show(self, render: Render) -> tuple[list[Floats], Notes]:
        planes = [r.as_measurements(p) for r, p in zip(self.references, self.planes, strict=True)]
        self.planes = []  # only the references need be kept
        return render(planes), self.notes

    def _track_damage(self, parsed: Parsed, frames_lost: int, is_complete: bool) -> None:
        """A lost block may have been one that the node skipped, but only the node knows."""
        whole = np.concatenate([plane.whole for plane in parsed.planes], None)
        added = np.concatenate([np.ravel(plane.added) for plane in parsed.planes])  # type: ignore[arg-type]
        afresh = (whole & ~added) | parsed.description.stands_alone
        inherited = (self.damaged | (frames_lost > 0)) & ~afresh
        self.reference_damage = float(inherited.mean())
        self.damaged = inherited | ~(whole | is_complete)
        self.renewed = self.renewed | afresh
