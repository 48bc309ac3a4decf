"""Finds the pictures in a folder that are new or have changed, for little work when none has."""

import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from encoder_node.files.listing import Sorter, natural_order
from encoder_node.sending.ledger import Stamp

IDLE_SHARE = 1 / 400  # of one core, for each of the two ways of looking


class Scanner:
    """A folder is listed again when its time changes. All files are looked at only as often as
    is cheap, which finds those rewritten in place, and new ones where folders keep no times."""

    def __init__(self, sorter: Sorter, complain: Callable[[str, OSError | None], None]) -> None:
        self.root = root = sorter.root
        self.sorter = sorter
        self.has_looked = False  # into any folder, at the latest call
        self.skipped: dict[str, Counter[str]] = {}  # by folder
        self.complain = complain  # of a folder that cannot be read, and with None once it can
        self._files: dict[str, dict[str, Stamp]] = {}  # by folder
        self._times: dict[str, int | None] = {root: None}
        self._due = {False: 0.0, True: 0.0}  # a glance at the folders, and a sweep of the files

    def changes(self, now: float) -> dict[str, Stamp]:
        sweep = now >= self._due[True]
        self.has_looked = False
        if not sweep and now < self._due[False]:
            return {}
        started = time.thread_time()
        found: dict[str, Stamp] = {}
        waiting = [name for name, then in self._times.items() if sweep or _time_of(name) != then]
        self._due[False] = now + (time.thread_time() - started) / IDLE_SHARE
        self.has_looked = bool(waiting)
        while waiting:
            waiting += self._list(waiting.pop(), sweep, found)
        if sweep:
            self._due[True] = now + (time.thread_time() - started) / IDLE_SHARE
        return found

    def _list(self, folder: str, sweep: bool, found: dict[str, Stamp]) -> list[str]:
        """Returns the subfolders that are new."""
        self._times[folder] = _time_of(folder)
        before, files, new_folders = self._files.pop(folder, {}), {}, []
        skipped = self.skipped[folder] = Counter()
        try:
            with os.scandir(folder) as entries:
                fresh = []
                for entry in entries:
                    if entry.name not in before:
                        fresh.append(entry)
                    else:
                        files[entry.name] = stamp_of(entry.path) if sweep else before[entry.name]
                        if files[entry.name] != before[entry.name]:
                            fresh.append(entry)
            for entry in sorted(fresh, key=lambda entry: natural_order(entry.name)):
                if reason := self.sorter.reason_to_skip(entry):
                    skipped[reason] += 1
                elif entry.is_dir(follow_symlinks=False):
                    new_folders += [entry.path] * (entry.path not in self._times)
                else:
                    found[entry.path] = files[entry.name] = stamp_of(entry.path)
        except OSError as error:
            if isinstance(error, FileNotFoundError) and folder != self.root:
                del self._times[folder], self.skipped[folder]
            else:
                self.complain(folder, error)
            return []
        self.complain(folder, None)
        self._files[folder] = files
        return new_folders


UNKNOWN = Stamp(-1, 0)


def stamp_of(path: str) -> Stamp:
    with suppress(OSError):
        status = os.stat(path)  # noqa: PTH116
        return Stamp(status.st_size, status.st_mtime_ns)
    return UNKNOWN  # reading it will say why


def _time_of(folder: str) -> int | None:
    """A change of its permissions counts too."""
    with suppress(OSError):
        status = os.stat(folder)  # noqa: PTH116
        return status.st_mtime_ns ^ status.st_ctime_ns << 1 ^ status.st_ino
    return None
