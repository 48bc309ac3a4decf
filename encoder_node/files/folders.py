"""Folders that must be locked, private, or safe on the disk."""

import os
import tempfile
from pathlib import Path
from typing import BinaryIO

from encoder_node.errors import MotecamError


class FolderInUse(MotecamError):
    pass


def lock_folder(folder: Path) -> BinaryIO:
    """Makes the folder, and keeps other processes out of it until the result is closed."""
    import fcntl

    folder.mkdir(parents=True, exist_ok=True)
    lock = (folder / ".lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise FolderInUse(f"another motecam is using {folder}; choose another folder") from None
    return lock


def temporary_folder() -> Path:
    """For an account with no home. It is the same folder each time, but anyone may have made it."""
    try:
        parent = tempfile.gettempdir()
    except FileNotFoundError:  # none is writable
        parent = "/tmp"
    return Path(parent, f"motecam-{os.getuid()}")


def private_temporary_folder() -> Path:
    folder = temporary_folder()
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise MotecamError(f"{folder} is not private; remove it, or set TMPDIR")
    return folder


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
