"""Follows scheme `rrcvs`: a CS frame is its key frame plus its reconstructed residual."""

import zlib

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import to_blocks
from decoder_server.stream.parsers import Parsed
from decoder_server.stream.schemes.rrcvs import frames_since_key
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.colour import pad_to
from decoder_server.video.follower import Notes, Render


class RrcvsFollower:
    def __init__(self) -> None:
        self.key: list[Measurements] = []  # until it has been reconstructed
        self.key_planes: list[Floats] = []
        self.key_age = 0
        self.key_missing = 1.0
        self.residual: list[Measurements] = []
        self.key_damage = 1.0  # unlike `key_missing`, it leaves out what the node never sent
        self.key_checks: list[int] = []
        self.share_missing = self.reference_damage = 0.0

    @property
    def is_renewed(self) -> bool:
        return bool(self.key_checks)

    def kept(self) -> list[object]:
        return [*self.key_checks, self.key_age, self.key_missing, self.key_damage]

    def take(self, parsed: Parsed, frames_lost: int, is_complete: bool) -> None:
        self.key_age += frames_lost + 1
        self.residual = parsed.planes
        if parsed.description.stands_alone:
            self.key, self.residual = parsed.planes, []
            self.key_age, self.key_missing = 0, parsed.share_missing
            self.key_damage = 0.0 if is_complete else parsed.share_missing
            parts = (part for plane in self.key for part in (plane.values, plane.received))
            self.key_checks = [zlib.crc32(part.tobytes()) for part in parts]
        elif self.key_age != frames_since_key(parsed.description):
            self.key_missing = self.key_damage = 1.0  # an older key frame has to do
        self.share_missing = max(self.key_missing, parsed.share_missing)
        self.reference_damage = self.key_damage if self.residual else 0.0

    def show(self, render: Render) -> tuple[list[Floats], Notes]:
        if self.key:
            self.key_planes, self.key = render(self.key), []
        measured, self.residual = self.residual, []
        if not measured:
            return self.key_planes, {}
        shifted = render(measured)
        residuals = [plane - np.float32(128) for plane in shifted]
        notes = {0: list(map(_variance_notes, residuals, measured))}
        if not self.key_planes:
            return shifted, notes
        return list(map(np.add, self.key_planes, residuals)), notes


def _variance_notes(residual: Floats, plane: Measurements) -> NDArray[np.integer]:
    """Note n is a deviation of 2^(n / 2 - 1), and 0 says that nothing was measured."""
    blocks = to_blocks(
        pad_to(residual, plane.sensing.extent(plane.step.shape)), plane.sensing.block
    )
    notes = np.rint(np.log2(np.square(blocks).mean(2) + 1e-6) + 2).clip(1, 15).astype(int)
    return notes * (plane.whole & plane.received.max(2))
