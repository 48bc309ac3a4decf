"""Keeps object files between runs. They are run as they are, so only safe places count.

A file is a digest of its name and its code, by which damage shows, and then that code.
"""

import logging
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from encoder_node.errors import explain
from encoder_node.files.folders import temporary_folder
from encoder_node.files.writing import write_output
from encoder_node.jit.fingerprint import digest

PACKAGE = Path(__file__).parent
DIGEST_BYTES = len(digest(b""))
VERSIONS_KEPT = 4  # of one unit in a folder, which several installs or processors may share
UNKEPT: list[str] = []  # units that this process compiled, and could not keep
log = logging.getLogger(__name__)


def cached(unit: str, key: str, build: Callable[[], bytes]) -> bytes:
    """A second process waits for the first one's work, rather than doing it too."""
    name = f"{unit}-{key}.o"
    if code := _find(name):
        return code
    with _held_folder(unit) as folder:
        if code := _find(name):
            return code
        code = build()
        try:
            if folder is None:
                raise OSError("no folder is both writable and safe; set NUMBA_CACHE_DIR")
            _keep(folder / name, _digest(name, code) + code)
        except OSError as error:
            UNKEPT.append(unit)
            log.warning("the compiled code cannot be kept for later runs: %s", explain(error))
        return code


def folders() -> list[Path]:
    """In the order in which they are tried."""
    fallback = temporary_folder()
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "motecam"), *[fallback] * (not _is_usable(Path(chosen, "motecam")))]
    found = [PACKAGE / "__pycache__" / "motecam"]
    with suppress(RuntimeError):  # an account with no home
        found.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "motecam"))
    return [*found, fallback]


def _is_usable(folder: Path) -> bool:
    with suppress(OSError):
        _make(folder)
        return _is_safe(folder.lstat())
    return False


def _is_safe(status: os.stat_result) -> bool:
    """The package's owner could change its source anyway."""
    is_trusted = status.st_uid in (0, os.geteuid(), PACKAGE.stat().st_uid)
    return is_trusted and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _find(name: str) -> bytes | None:
    for folder in folders():
        with suppress(OSError):
            content = _read_if_safe(folder, name)
            code = content[DIGEST_BYTES:]
            if content[:DIGEST_BYTES] == _digest(name, code):
                return code
    return None


def _read_if_safe(folder: Path, name: str) -> bytes:
    """What is checked is what was opened, so nobody can swap it in between."""
    with (
        _opened(folder, os.O_DIRECTORY) as place,
        _opened(name, os.O_NONBLOCK, dir_fd=place) as file,
    ):
        if not (_is_safe(os.fstat(place)) and _is_safe(os.fstat(file))):
            log.warning("other users can write %s, so it is not used", folder / name)
            return b""
        return os.read(file, os.fstat(file).st_size)


@contextmanager
def _opened(path: Path | str, flags: int, dir_fd: int | None = None) -> Iterator[int]:
    handle = os.open(path, flags | os.O_NOFOLLOW, 0o600, dir_fd=dir_fd)
    try:
        yield handle
    finally:
        os.close(handle)


@contextmanager
def _held_folder(unit: str) -> Iterator[Path | None]:
    """The first that takes files. No other process compiles this unit for it meanwhile."""
    import fcntl

    usable = (f for f in folders() if _is_usable(f) and os.access(f, os.W_OK))
    folder = next(usable, None)
    with ExitStack() as held:
        if folder:
            with suppress(OSError):  # without a lock, work may be done twice, and no worse
                flags = os.O_CREAT | os.O_WRONLY
                fcntl.flock(held.enter_context(_opened(folder / f".{unit}", flags)), fcntl.LOCK_EX)
        yield folder


def _make(folder: Path) -> None:
    """Whatever the umask, since a service's account reads what root compiled."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    mode = 0o700 if folder == temporary_folder() else 0o755
    with suppress(FileExistsError):
        folder.mkdir(mode)
        folder.chmod(mode)


def _keep(file: Path, content: bytes) -> None:
    write_output(file, content, mode=0o644)
    versions = file.parent.glob(f"{file.name.rpartition('-')[0]}-*.o")
    for old in sorted(versions, key=lambda version: version.stat().st_mtime)[:-VERSIONS_KEPT]:
        if old != file:  # a clock that was set back makes the newest look oldest
            old.unlink()


def _digest(name: str, code: bytes) -> bytes:
    return digest(name.encode() + code)
