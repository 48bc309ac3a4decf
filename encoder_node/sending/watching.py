"""Spools each picture of a folder once. A file counts as done only when it is in the spool."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from encoder_node.errors import BadPicture, explain
from encoder_node.files.kinds import SOURCE_SUFFIXES
from encoder_node.files.listing import Sorter, natural_order, skipped_in_words
from encoder_node.sending.ledger import Ledger, Stamp
from encoder_node.sending.scanning import UNKNOWN, Scanner, stamp_of

POLL_SECONDS = 0.5  # fewer find a file sooner, and wake the processor more
LONGEST_PAUSE = 60  # seconds, before a file that failed is tried again
log = logging.getLogger(__name__)


@dataclass
class _Pending:
    stamp: Stamp
    due: float
    failures: int = 0


class Watcher:
    """A fault of the disk is tried again. A damaged file is set aside until it changes. One that
    the flags do not suit is left for a run with other flags."""

    def __init__(
        self,
        folder: Path,
        ledger: Ledger,
        spool: Callable[[str, Stamp], None],
        suffixes: Collection[str] = SOURCE_SUFFIXES,
    ) -> None:
        self.ledger = ledger
        self.spool = spool
        self.failed = False
        self._scanner = Scanner(Sorter(str(folder), suffixes), self._note_folder)
        self._pending: dict[str, _Pending] = {}
        self._troubles: dict[str, str] = {}
        self._aside = 0
        self._reasons_told: set[str] = set()

    def run(self, once: bool) -> int:
        """Returns the exit status."""
        while True:
            self.look(time.monotonic())
            if once and all(pending.failures for pending in self._pending.values()):
                return int(self.failed or bool(self._troubles))
            time.sleep(POLL_SECONDS)

    def look(self, now: float) -> None:
        for path, stamp in self._scanner.changes(now).items():
            within = os.path.relpath(path, self._scanner.root)
            sent = self.ledger.was_sent(path, within, stamp)
            self._aside += sent is False
            if sent is None and (path not in self._pending or self._pending[path].stamp != stamp):
                self._pending[path] = _Pending(stamp, now + POLL_SECONDS)
        if self._aside:
            log.warning(
                f"{self._aside} damaged file(s) stay set aside; {self.ledger.file} lists them"
            )
            self._aside = 0
        if self._scanner.has_looked:
            self._tell_skipped()
        due = (path for path, pending in self._pending.items() if pending.due <= now)
        for path in sorted(due, key=natural_order):
            self._take(path, self._pending[path], now)

    def _tell_skipped(self) -> None:
        """At first, and then whenever there is a new reason."""
        by_folder = self._scanner.skipped.values()
        if any(not counts.keys() <= self._reasons_told for counts in by_folder if counts):
            skipped = sum(by_folder, Counter())
            self._reasons_told |= skipped.keys()
            log.info(f"{self._scanner.root}: {skipped_in_words(skipped)}")

    def _take(self, path: str, pending: _Pending, now: float) -> None:
        stamp = stamp_of(path)
        if stamp == UNKNOWN and not os.path.lexists(path):
            log.warning(f"{path} went away before it could be sent")
        elif stamp != pending.stamp:  # it is still being written
            self._pending[path] = _Pending(stamp, now + POLL_SECONDS)
            return
        elif not self._spool(path, stamp):
            pending.failures += 1
            pending.due = now + min(POLL_SECONDS * 2 ** min(pending.failures, 10), LONGEST_PAUSE)
            return
        del self._pending[path]
        self._troubles.pop(path, None)

    def _spool(self, path: str, stamp: Stamp) -> bool:
        """False if it is worth another try."""
        try:
            self.spool(path, stamp)
            self._remember(path, stamp, sent=True)
        except (OSError, MemoryError) as error:
            cause = explain(error)
            self._trouble(path, f"{cause if path in cause else f'{path}: {cause}'}; not sent yet")
            return False
        except BadPicture as error:
            self.failed = True
            log.warning(f"{path}: {error}; set aside until it changes")
            self._remember(path, stamp, sent=False)
        except Exception as error:  # no one file may stop the rest
            self.failed = True
            log.warning(f"{path}: {explain(error)}; left for the next run")
        return True

    def _remember(self, path: str, stamp: Stamp, sent: bool) -> None:
        try:
            self.ledger.add(path, stamp, sent)
            self._troubles.pop("", None)
        except OSError as error:
            self._trouble("", f"cannot note what was sent, so it may go again: {explain(error)}")

    def _note_folder(self, folder: str, error: OSError | None) -> None:
        if error:
            self._trouble(folder, f"cannot read the folder {folder}: {error.strerror}")
        elif self._troubles.pop(folder, None):
            log.info(f"{folder} can be read again")

    def _trouble(self, subject: str, message: str) -> None:
        if subject not in self._troubles:
            log.warning(message)
        self._troubles[subject] = message
