"""Pictures that wait on disk for the link, oldest first, within a bound."""

import hashlib
import itertools
import os
import threading
from collections import deque
from pathlib import Path

from encoder_node.cli import report
from encoder_node.errors import MotecamError
from encoder_node.files.folders import FolderInUse, lock_folder, private_temporary_folder
from encoder_node.files.writing import write_output


class Spool:
    """One thread adds and another takes."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder = folder
        self.most_bytes = most_bytes
        self._lock = lock_folder(folder)
        files = sorted(folder.glob("[0-9]" * 12 + ".mote"))
        self._waiting = deque((file, file.stat().st_size) for file in files)
        self._size = sum(size for _, size in self._waiting)
        self._numbers = itertools.count(int(files[-1].stem) + 1 if files else 0)
        self._changed = threading.Condition()
        self._closed = False

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, stream: bytes, live: bool) -> None:
        """When full, a live source drops the oldest picture. Any other waits for room."""
        if len(stream) > self.most_bytes:
            raise MotecamError(f"its {len(stream)} bytes exceed the spool; raise --spool-bytes")
        with self._changed:
            while self._size + len(stream) > self.most_bytes:
                if live:
                    report("the spool is full; dropped its oldest picture")
                    self.forget(self._waiting[0][0])
                else:
                    self._changed.wait()
            file = self.folder / f"{next(self._numbers):012}.mote"
            write_output(file, stream, durable=True)
            self._waiting.append((file, len(stream)))
            self._size += len(stream)
            self._changed.notify_all()

    def finish(self) -> None:
        """Nothing more will be added."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def oldest(self) -> tuple[Path, bytes] | None:
        """Waits for a picture. None once the spool is finished and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            return (
                (self._waiting[0][0], self._waiting[0][0].read_bytes()) if self._waiting else None
            )

    def forget(self, file: Path) -> None:
        with self._changed:
            if self._waiting and self._waiting[0][0] == file:
                self._size -= self._waiting.popleft()[1]
                file.unlink(missing_ok=True)
                self._changed.notify_all()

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
