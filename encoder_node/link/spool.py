"""Pictures that wait on disk for the link, oldest first, within a bound."""

import hashlib
import itertools
import logging
import os
import threading
from collections import deque
from pathlib import Path

from encoder_node.errors import MotecamError, explain
from encoder_node.files.folders import FolderInUse, lock_folder, private_temporary_folder
from encoder_node.files.writing import write_output

REFUSED_FILE = "refused.mote"
log = logging.getLogger(__name__)


class Spool:
    """One thread adds and another takes."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder = folder
        self.most_bytes = most_bytes
        self._lock = lock_folder(folder)
        files = sorted(folder.glob("[0-9]" * 12 + ".mote"))
        self.left_over = files[0] if files else None  # an earlier run may have begun to send it
        self._waiting = deque((file, file.stat().st_size) for file in files)
        self._size = sum(size for _, size in self._waiting)
        self._numbers = itertools.count(int(files[-1].stem) + 1 if files else 0)
        self._changed = threading.Condition()
        self.is_finished = False
        self.unwritten = 0  # live frames that the disk refused
        self._is_failing = False

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, stream: bytes, live: bool, waits: bool = True) -> None:
        """When full, a live source drops the oldest picture. Any other waits for room, unless it is
        the thread that makes room."""
        if len(stream) > self.most_bytes and waits:
            raise MotecamError(f"its {len(stream)} bytes exceed the spool; raise --spool-bytes")
        with self._changed:
            while self._size + len(stream) > self.most_bytes and waits:
                if live:
                    log.warning("the spool is full; dropped its oldest picture")
                    self.forget(self._waiting[0][0])
                else:
                    self._changed.wait()
            file = self.folder / f"{next(self._numbers):012}.mote"
            try:
                write_output(file, stream, durable=True)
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
            self._waiting.append((file, len(stream)))
            self._size += len(stream)
            self._changed.notify_all()

    def finish(self) -> None:
        """Nothing more will be added."""
        with self._changed:
            self.is_finished = True
            self._changed.notify_all()

    def is_idle_for(self, seconds: float) -> bool:
        """Whether no picture waits or comes meanwhile, although one still may."""
        with self._changed:
            return not self._changed.wait_for(lambda: self._waiting or self.is_finished, seconds)

    def oldest(self) -> tuple[Path, bytes] | None:
        """Waits for a picture. None once the spool is finished and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self.is_finished)
            return (
                (self._waiting[0][0], self._waiting[0][0].read_bytes()) if self._waiting else None
            )

    def forget(self, file: Path) -> None:
        with self._changed:
            if self._waiting and self._waiting[0][0] == file:
                self._size -= self._waiting.popleft()[1]
                file.unlink(missing_ok=True)
                self._changed.notify_all()

    def keep_refused(self, stream: bytes) -> Path:
        """Earlier ones move to a folder, which is bounded like the spool."""
        latest, folder = self.folder / REFUSED_FILE, self.folder / "refused"
        earlier = sorted(folder.glob("[0-9]" * 12 + ".mote"))
        if latest.exists():
            folder.mkdir(exist_ok=True)
            number = int(earlier[-1].stem) + 1 if earlier else 0
            earlier.append(latest.rename(folder / f"{number:012}.mote"))
        size = sum(file.stat().st_size for file in earlier)
        while size > self.most_bytes:
            size -= earlier[0].stat().st_size
            log.warning(f"{folder} is full; dropped its oldest picture")
            earlier.pop(0).unlink()
        write_output(latest, stream, durable=True)
        return latest

    def close(self) -> None:
        self._lock.close()


def default_spool(destination: str, most_bytes: int) -> Spool:
    """One for each destination, in the user's state folder or else among temporary files."""
    name = hashlib.sha256(destination.encode()).hexdigest()[:12]
    parent = _state_folder()
    attempt = 0
    while True:
        try:
            return Spool(parent / f"spool-{name}-{attempt}", most_bytes)
        except FolderInUse:
            attempt += 1


def _state_folder() -> Path:
    try:
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "motecam")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except (OSError, RuntimeError):
        pass
    return private_temporary_folder()
