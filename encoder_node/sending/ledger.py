"""Which of a watched folder's files are dealt with, across restarts and wherever it is mounted."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from encoder_node.files.writing import write_output

MOST_ENTRIES = 400_000  # then the older half is forgotten, but for files that are still there


class Stamp(NamedTuple):
    size: int
    modified: int  # nanoseconds


class Ledger:
    """Each line is {path: [size, time]}. A file that was set aside has the release as well, since
    a later one may read it. `others`, of runs that overlapped, are only read."""

    def __init__(self, file: Path, others: Iterable[Path] = ()) -> None:
        self.file = file
        self._release = version("motecam")
        self._entries = _entries_in(file)
        self._unwritten = ""
        if len(self._entries) > MOST_ENTRIES:
            self._shorten()
        for other in others:
            self._entries += _entries_in(other)
        self._paths: defaultdict[tuple[object, ...], list[tuple[str, bool]]] = defaultdict(list)
        for path, fields in self._entries:
            if isinstance(fields, list) and fields[2:] in ([], [self._release]):
                self._paths[os.path.basename(path), *fields[:2]].append((path, len(fields) == 2))  # noqa: PTH119
        self._entries.clear()

    def was_sent(self, path: str, within: str, stamp: Stamp) -> bool | None:
        """False if it was set aside, and None if it is new. `within` is its path in the folder."""
        for other, sent in self._paths.get((os.path.basename(path), *stamp), ()):  # noqa: PTH119
            if other.endswith(os.sep + within) or not os.path.lexists(other):  # or it has moved
                return sent
        return None

    def add(self, path: str, stamp: Stamp, sent: bool) -> None:
        """If this raises OSError, the entry holds all the same, and is written with the next."""
        self._paths[os.path.basename(path), *stamp].append((path, sent))  # noqa: PTH119
        self._unwritten += "\n" + json.dumps({path: [*stamp, *[self._release] * (not sent)]})
        with self.file.open("a") as file:
            file.write(self._unwritten)
            file.flush()
            os.fsync(file.fileno())
        self._unwritten = ""

    def _shorten(self) -> None:
        half = len(self._entries) // 2
        self._entries[:half] = [
            entry for entry in self._entries[:half] if os.path.lexists(entry[0])
        ]
        with suppress(OSError):
            lines = (json.dumps({path: fields}) for path, fields in self._entries)
            write_output(self.file, "\n".join(lines).encode(), durable=True)


def _entries_in(file: Path) -> list[tuple[str, list[int | str]]]:
    entries: list[tuple[str, list[int | str]]] = []
    with suppress(FileNotFoundError):
        for line in file.read_text(errors="replace").splitlines():
            with suppress(ValueError, AttributeError):  # a power cut may have torn a line
                entries += json.loads(line).items()
    return entries
