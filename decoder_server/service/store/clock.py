"""How old a picture is, on a machine whose clock may be wrong at times.

Names and files carry the machine's time. The server's own time is counted by how long it has run,
so it never jumps. Between two jumps, the machine's is a fixed amount ahead of it; those stretches
are kept on disk, and so a reading from any of them can be put right. Only the time for which the
server was stopped must be taken from the machine, once its clock has held for a while.
"""

import json
import logging
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from decoder_server.service.store.names import CLOCK_SLACK
from encoder_node.files.writing import write_output

CLOCK_FILE = ".clock"
SLACK = CLOCK_SLACK.total_seconds()  # a smaller jump is no jump
SAVE_SECONDS = 600
MARGIN = SAVE_SECONDS + 2 * SLACK  # by which a stretch may have outlasted its record
SHORTEST_DOUBT = 60  # seconds for which a new time must hold,
DOUBTED_SHARE = 1e-4  # or this share of the jump: an hour for a year, and 18 for 20 years
LONGEST_STOP = 5 * 365 * 86400  # a longer one is a wrong clock, at one end or the other
MOST_STRETCHES = 1000
log = logging.getLogger(__name__)


@dataclass
class _Stretch:
    first: float  # by the machine's clock
    last: float
    ahead: float  # of the server's own time
    follows_stop: bool  # whose length is not yet known, and is so far a part of `ahead`
    has_pictures: bool = False


def uptime() -> float:
    """With the time for which the machine was suspended, where that is known."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Clock:
    """`last_written` gives a time that has surely passed, for a folder that has no record."""

    def __init__(self, root: Path, last_written: Callable[[], float | None]) -> None:
        self.jumps = 0  # seen in this run
        self.changes = 0  # those, and each time that one was believed
        self._file = root / CLOCK_FILE
        self._lock = threading.RLock()
        self._believed = 0.0  # the `ahead` that last held for long enough
        self._doubted = 0.0  # seconds for which a newer one has held
        self._before_stop = 0.0  # the `ahead` as of the first stop whose length is not yet known
        self._stretches: list[_Stretch] = []
        self._looked_at, self._save_at = uptime(), 0.0
        now = time.time()
        if not self._load() and (written := last_written()):
            self._stretches = [_Stretch(written, written, 0, follows_stop=False)]
        if not self._stretches:
            self._begin(now, 0, follows_stop=False)
            return
        before = self._stretches[-1]
        if not before.follows_stop:
            self._before_stop = before.ahead
        stop = now - before.last
        self.jumps += not -SLACK <= stop <= LONGEST_STOP
        self._begin(now, before.ahead + stop * (abs(stop) > SLACK), follows_stop=True)

    def look(self, for_picture: bool = False) -> None:
        """Call it often, and whenever a picture's name or file takes the machine's time."""
        with self._lock:
            now, running, current = time.time(), uptime(), self._stretches[-1]
            passed, self._looked_at = running - self._looked_at, running
            if abs(jump := now - current.last - passed) > SLACK:
                self.jumps, self.changes, self._doubted = self.jumps + 1, self.changes + 1, 0
                current = self._begin(now, current.ahead + jump, current.follows_stop)
            else:
                current.first, current.last = min(current.first, now), now
                self._doubt(current, passed)
            if for_picture and not current.has_pictures:
                current.has_pictures, self._save_at = True, 0
            if running >= self._save_at:
                self.save()

    def age_of(self, reading: float) -> float:
        """In seconds. Where a reading could be of several stretches, the least."""
        with self._lock:
            aheads = [ahead for first, last, ahead in self._spans() if first <= reading <= last]
            return self._now() - reading + min(aheads, default=self._usually_ahead())

    def readings_older_than(self, age: float) -> list[tuple[float, float]]:
        """Spans of the machine's time that hold them all, and perhaps some others."""
        with self._lock:
            limit = self._now() - age
            spans = [(first, min(last, limit + ahead)) for first, last, ahead in self._spans()]
            spans.append((0, limit + self._usually_ahead()))
            return [(max(first, 0), last) for first, last in spans if last > max(first, 0)]

    def save(self) -> None:
        with self._lock, suppress(OSError):  # storing reports the disk; the next look tries again
            stretches = list(map(astuple, self._stretches))
            state = self._believed, self._doubted, self._before_stop, stretches
            text = json.dumps(state).encode()
            write_output(self._file, b"%d %s" % (zlib.crc32(text), text), durable=True)
            self._save_at = uptime() + SAVE_SECONDS

    def _load(self) -> bool:
        try:
            check, _, text = self._file.read_bytes().partition(b" ")
            if int(check) != zlib.crc32(text):
                raise ValueError
            self._believed, self._doubted, self._before_stop, stretches = json.loads(text)
        except FileNotFoundError:
            return False
        except (OSError, ValueError):
            log.warning(f"{self._file} is damaged; pictures are now as old as their names say")
            return False
        self._stretches = [_Stretch(*fields) for fields in stretches]
        return True

    def _now(self) -> float:
        return self._stretches[-1].last - self._stretches[-1].ahead

    def _usually_ahead(self) -> float:
        """For a picture of no stretch, which must be old by this clock and by the believed one."""
        return min(self._believed, self._stretches[-1].ahead)

    def _spans(self) -> list[tuple[float, float, float]]:
        used = (stretch for stretch in self._stretches if stretch.has_pictures)
        return [(stretch.first - MARGIN, stretch.last + MARGIN, stretch.ahead) for stretch in used]

    def _begin(self, now: float, ahead: float, follows_stop: bool) -> _Stretch:
        used = [stretch for stretch in self._stretches if stretch.has_pictures]
        self._stretches = [*used[-MOST_STRETCHES:], _Stretch(now, now, ahead, follows_stop)]
        return self._stretches[-1]

    def _doubt(self, current: _Stretch, passed: float) -> None:
        gap = current.ahead - self._believed
        if not (gap or current.follows_stop):
            return
        self._doubted += passed
        if self._doubted < max(SHORTEST_DOUBT, abs(gap) * DOUBTED_SHARE):
            return
        stop = min(gap, current.ahead - self._before_stop)  # a jump before it is no part of it
        stop = stop if 0 < stop <= LONGEST_STOP else 0
        for stretch in self._stretches:
            stretch.ahead -= stop * stretch.follows_stop
            stretch.follows_stop = False
        alike = [s for s in self._stretches if abs(s.ahead - current.ahead) <= SLACK]
        current.first = min(stretch.first for stretch in alike)
        current.has_pictures = any(stretch.has_pictures for stretch in alike)
        self._stretches = [*(s for s in self._stretches if s not in alike), current]
        self._believed, self._doubted, self._save_at = current.ahead, 0, 0
        self.changes += 1
