"""Pictures that wait on disk for the link, or for an answer, within a bound.

A picture is `<number>.mote` until all its packets have gone, and `<number>.unconfirmed.mote` after.
"""

import hashlib
import itertools
import logging
import os
import socket
import threading
import zlib
from collections import OrderedDict
from contextlib import closing, suppress
from pathlib import Path

from encoder_node.errors import MotecamError, explain
from encoder_node.files.folders import FolderInUse, lock_folder, private_temporary_folder
from encoder_node.files.writing import write_output

NUMBER = "[0-9]" * 12
WAITING, UNCONFIRMED = ".mote", ".unconfirmed.mote"
REFUSED_FILE = "refused.mote"
PROGRESS_FILE = "progress"  # which picture is going, and how many of its packets have gone
log = logging.getLogger(__name__)


class Spool:
    """One thread adds and another takes. The spools of a `family` serve one destination."""

    def __init__(self, folder: Path, most_bytes: int, family: str | None = None) -> None:
        self.folder = folder
        self.most_bytes = most_bytes
        self.family = family
        self.is_finished = False
        self.unwritten = 0  # live frames that the disk refused
        self.dropped = 0  # unconfirmed pictures, for want of room
        self._lock = lock_folder(folder)
        self._waiting, self._sent = _sizes_in(folder, WAITING), _sizes_in(folder, UNCONFIRMED)
        self._size = sum(self._waiting.values()) + sum(self._sent.values())
        self._numbers = itertools.count(max([*self._waiting, *self._sent], default=-1) + 1)
        self._wanted = 0  # bytes, for a picture that waits for room
        self._going = ""  # tells the picture that is going from an earlier one with its number
        self._is_failing = False
        self._changed = threading.Condition()
        self._bell, self._ringer = socket.socketpair()
        self._bell.setblocking(False)
        self._ringer.setblocking(False)

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sent)

    def add(self, stream: bytes, live: bool, waits: bool = True) -> None:
        """When full, a live source drops the oldest picture. Any other waits for room, unless it is
        the thread that makes room."""
        if len(stream) > self.most_bytes and waits:
            raise MotecamError(f"its {len(stream)} bytes exceed the spool; raise --spool-bytes")
        with self._changed:
            while self._size + len(stream) > self.most_bytes and waits:
                if live:
                    self._drop_oldest()
                else:
                    self._wanted = len(stream)
                    self._ring()
                    self._changed.wait()
                    self._wanted = 0
            number = next(self._numbers)
            try:
                write_output(self.file_of(number), stream, durable=True)
            except OSError as error:
                if not live:
                    raise
                if not self._is_failing:  # a camera's pipe cannot be read again, so it goes on
                    log.warning(f"{explain(error)}; dropping frames until they can be spooled")
                self.unwritten, self._is_failing = self.unwritten + 1, True
                return
            if self._is_failing:
                log.info(f"the spool works again; {self.unwritten} frame(s) were dropped in all")
            self._is_failing = False
            self._waiting[number] = len(stream)
            self._size += len(stream)
            self._ring()

    def finish(self) -> None:
        """Nothing more will be added."""
        self.is_finished = True
        self._ring()

    def fileno(self) -> int:
        """It can be read when the taker has something new to look at, until `hush`."""
        return self._bell.fileno()

    def hush(self) -> None:
        with suppress(BlockingIOError):
            self._bell.recv(1 << 16)

    @property
    def is_exhausted(self) -> bool:
        return self.is_finished and not self._waiting

    @property
    def is_blocked(self) -> bool:
        """A picture waits for room, and unconfirmed ones have it all."""
        with self._changed:
            is_short = self._wanted and self._size + self._wanted > self.most_bytes
            return bool(is_short and not self._waiting)

    def oldest(self) -> int | None:
        """Of those that wait for the link."""
        with self._changed:
            return next(iter(self._waiting), None)

    def unconfirmed(self, most: int) -> list[int]:
        """Newest first."""
        with self._changed:
            return list(itertools.islice(reversed(self._sent), most))

    def file_of(self, number: int) -> Path:
        return self.folder / f"{number:012}{UNCONFIRMED if number in self._sent else WAITING}"

    def read(self, number: int) -> bytes | None:
        """None if it has been dropped or removed."""
        with self._changed:
            try:
                return self.file_of(number).read_bytes()
            except FileNotFoundError:
                if number in self._waiting or number in self._sent:
                    log.warning(f"{self.file_of(number)} was removed before it was delivered")
                self.forget(number)
                return None

    def progress_of(self, number: int) -> int:
        """How many of its packets an earlier run has sent."""
        self._going = f"{number} {zlib.crc32(self.read(number) or b'')}"
        with suppress(OSError, ValueError):
            going, _, count = (self.folder / PROGRESS_FILE).read_text().rpartition(" ")
            return max(int(count), 0) if going == self._going else 0
        return 0

    def note_progress(self, count: int) -> None:
        """It is never flushed, to spare the card. If it is lost, packets go again."""
        with suppress(OSError):
            file = os.open(self.folder / PROGRESS_FILE, os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                os.ftruncate(file, os.write(file, f"{self._going} {count}".encode()))
            finally:
                os.close(file)

    def mark_sent(self, number: int) -> None:
        with self._changed:
            if number in self._waiting:
                file = self.file_of(number)
                file.rename(file.with_suffix(UNCONFIRMED))
                self._sent[number] = self._waiting.pop(number)
            self._end_progress(number)

    def forget(self, number: int) -> None:
        with self._changed:
            self.file_of(number).unlink(missing_ok=True)
            self._size -= self._waiting.pop(number, 0) + self._sent.pop(number, 0)
            self._end_progress(number)
            self._changed.notify_all()

    def drop_if_blocked(self) -> int | None:
        with self._changed:
            return self._drop_oldest() if self.is_blocked else None

    def keep_refused(self, number: int) -> Path:
        """Earlier ones move to a folder, which is bounded like the spool."""
        latest, folder = self.folder / REFUSED_FILE, self.folder / "refused"
        earlier = sorted(folder.glob(NUMBER + WAITING))
        if latest.exists():
            folder.mkdir(exist_ok=True)
            place = int(earlier[-1].stem) + 1 if earlier else 0
            earlier.append(latest.rename(folder / f"{place:012}.mote"))
        size = sum(file.stat().st_size for file in earlier)
        while size > self.most_bytes:
            size -= earlier[0].stat().st_size
            log.warning(f"{folder} is full; dropped its oldest picture")
            earlier.pop(0).unlink()
        with self._changed:
            with suppress(FileNotFoundError):  # a live source has dropped it, and said so
                self.file_of(number).rename(latest)
            self.forget(number)
        return latest

    def siblings(self) -> list[Path]:
        """The spools that runs have taken while this one, or another, was in use."""
        found = self.folder.parent.glob(f"{self.family}-*") if self.family else ()
        return sorted(folder for folder in found if folder != self.folder)

    def adopt(self) -> bool:
        """Takes over the pictures of siblings whose runs have ended. False if there are none."""
        has_any = False
        for folder in self.siblings():
            with suppress(FolderInUse, FileNotFoundError):
                if any(folder.glob(f"{NUMBER}.*mote")):
                    with closing(lock_folder(folder)), self._changed:
                        has_any |= self._move_in(folder, UNCONFIRMED, self._sent)
                        has_any |= self._move_in(folder, WAITING, self._waiting)
        return has_any

    def close(self) -> None:
        for file in self._lock, self._bell, self._ringer:
            file.close()

    def _move_in(self, folder: Path, ending: str, own: OrderedDict[int, int]) -> bool:
        sizes = _sizes_in(folder, ending)
        for old, size in sizes.items():
            number = next(self._numbers)
            (folder / f"{old:012}{ending}").rename(self.folder / f"{number:012}{ending}")
            own[number], self._size = size, self._size + size
        return bool(sizes)

    def _drop_oldest(self) -> int:
        number = next(iter(self._sent or self._waiting))
        self.dropped += bool(self._sent)
        which = "oldest unconfirmed" if self._sent else "oldest"
        log.warning(f"the spool is full; dropped its {which} picture")
        self.forget(number)
        return number

    def _end_progress(self, number: int) -> None:
        if self._going.startswith(f"{number} "):
            (self.folder / PROGRESS_FILE).unlink(missing_ok=True)

    def _ring(self) -> None:
        with suppress(OSError):
            self._ringer.send(b"!")


def default_spool(destination: str, most_bytes: int) -> Spool:
    """One for each destination, in the user's state folder or else among temporary files."""
    family = f"spool-{hashlib.sha256(destination.encode()).hexdigest()[:12]}"
    parent = _state_folder()
    attempt = 0
    while True:
        try:
            return Spool(parent / f"{family}-{attempt}", most_bytes, family)
        except FolderInUse:
            attempt += 1


def _sizes_in(folder: Path, ending: str) -> OrderedDict[int, int]:
    files = sorted(folder.glob(NUMBER + ending))
    return OrderedDict((int(file.name[:12]), file.stat().st_size) for file in files)


def _state_folder() -> Path:
    try:
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "motecam")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except (OSError, RuntimeError):
        pass
    return private_temporary_folder()
