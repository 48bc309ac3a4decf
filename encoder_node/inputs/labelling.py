"""Where a picture's labels come from."""

import os
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from encoder_node.picture.labels import Detail, Labels, can_carry, ending_of


@dataclass(frozen=True)
class Labeller:
    times: bool = True
    names: bool = False
    file_times: bool = False  # a picture with no time of its own takes its file's
    note: str | None = None
    taken: datetime | None = None  # these two take the place of a file's own
    source: str | None = None
    detail: Detail | None = None

    def __post_init__(self) -> None:
        Labels(note=self.note)  # refuses a long one before any file is read

    def of_file(
        self, path: Path, folder: Path | None, taken: datetime | None = None
    ) -> tuple[Labels, list[str]]:
        """With a warning for each label that could not be carried as it is."""
        warnings, taken = [], self.taken or taken
        if self.times and taken and not can_carry(taken):
            warnings.append(f"its time, {taken}, is not from 1970 to 2106, and was left out")
            taken = None
        if self.times and self.file_times and not taken:
            taken = _file_time(path.stat())
        name = path.relative_to(folder).as_posix() if folder else path.name
        if self.names and ending_of(name) != name:
            warnings.append("its path is too long to carry whole, and keeps its end")
        source = ending_of(name) if self.names else self.source
        return Labels(taken if self.times else None, source, self.note, None, self.detail), warnings

    def of_live_frame(self, taken: datetime | None = None) -> Labels:
        """A board with no clock may think that it is 1970."""
        taken = taken or datetime.now().astimezone()
        return Labels(taken if self.times and can_carry(taken) else None, note=self.note)

    def of_later_frame(self) -> Labels:
        """A clip's file says when it began and what it is called, which its first frame carries."""
        return Labels(note=self.note)


def _file_time(status: os.stat_result) -> datetime | None:
    if not 0 < status.st_mtime < 1 << 32:
        return None
    taken = datetime.fromtimestamp(int(status.st_mtime), UTC).astimezone()
    return taken if can_carry(taken) else None
