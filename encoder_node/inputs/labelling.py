"""Where a picture's labels come from."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from encoder_node.errors import Warn
from encoder_node.files.reading import STANDARD
from encoder_node.inputs.photo import LabelledFrame, Photo, Reel
from encoder_node.picture.labels import NO_LABELS, Labels, can_carry, ending_of


@dataclass(frozen=True)
class Labeller:
    given: Labels = NO_LABELS  # they take the place of a file's own
    times: bool = True
    names: bool = False
    file_times: bool = False  # a picture with no time of its own takes its file's

    def frames_of(
        self, photos: Iterator[Photo], reel: Reel, folder: Path | None
    ) -> Iterator[LabelledFrame]:
        """A clip's file says when it began and what it is called, which its first frame carries."""
        for number, photo in enumerate(photos):
            if reel.is_sequence and not reel.is_stored:
                labels = self._of_time(datetime.now().astimezone())
            elif number and reel.fps and reel.is_stored and not photo.taken:
                labels = self._of_time(None)
            else:
                labels = self.of_input(reel.name, folder, reel.warn, photo.taken, number > 0)
            yield LabelledFrame(photo, replace(labels, stretch=photo.stretch()))

    def of_input(
        self,
        name: str,
        folder: Path | None,
        warn: Warn,
        taken: datetime | None = None,
        is_live: bool = False,
    ) -> Labels:
        """It warns of each label of a file that cannot be carried as it is."""
        if name == STANDARD or not (path := Path(name)).is_file():
            if (is_live or self.file_times) and not (taken and can_carry(taken)):
                taken = datetime.now().astimezone()
            return self._of_time(taken)
        taken = (self.given.taken or taken) if self.times else None
        if taken and not can_carry(taken):
            warn(f"its time, {taken}, is not from 1970 to 2106, and was left out")
            taken = None
        if self.times and self.file_times and not taken:
            taken = _file_time(path.stat())
        name = path.relative_to(folder).as_posix() if folder else path.name
        if self.names and ending_of(name) != name:
            warn("its path is too long to carry whole, and keeps its end")
        source = ending_of(name) if self.names else self.given.source
        return replace(self.given, taken=taken, source=source)

    def _of_time(self, taken: datetime | None) -> Labels:
        """A board with no clock may think that it is 1970."""
        is_carried = self.times and taken and can_carry(taken)
        return Labels(taken if is_carried else None, note=self.given.note)


def _file_time(status: os.stat_result) -> datetime | None:
    if not 0 < status.st_mtime < 1 << 32:
        return None
    taken = datetime.fromtimestamp(int(status.st_mtime), UTC).astimezone()
    return taken if can_carry(taken) else None
