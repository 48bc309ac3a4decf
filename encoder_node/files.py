"""Inputs and outputs of the commands: naming, whole-or-nothing writes, and batches."""

import io
import json
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from encoder_node.cli import explain, report
from encoder_node.errors import MotecamError

if TYPE_CHECKING:
    from numpy.typing import NDArray

STANDARD = "-"
UNFINISHED = ".partial"
CHUNK_BYTES = 1 << 16


class FolderInUse(MotecamError):
    pass


def is_folder(output: str) -> bool:
    return output != STANDARD and (output.endswith(("/", os.sep)) or Path(output).is_dir())


def pair_outputs(inputs: list[str], output: str, suffix: str) -> list[tuple[str, str]]:
    """Each input with its output."""
    if output == STANDARD:
        return [(source, output) for source in inputs]
    if is_folder(output):
        outputs = [str(Path(output, _stem(source) + suffix)) for source in inputs]
    elif len(inputs) == 1:
        outputs = [output]
    else:
        raise MotecamError(f"{len(inputs)} inputs need a folder; write -o {output}/")
    pairs = list(zip(inputs, outputs, strict=True))
    read = {Path(source).resolve() for source in inputs}
    writers: dict[str, str] = {}
    for source, target in pairs:
        if Path(target).resolve() in read:
            raise MotecamError(f"{target} is also an input; choose another output")
        key = target.casefold()  # memory cards and macOS ignore case
        if key in writers:
            raise MotecamError(f"{writers[key]} and {source} would both write {target}; rename one")
        writers[key] = source
    return pairs


def _stem(source: str) -> str:
    path = Path(source)
    return "stdin" if source == STANDARD else path.resolve().name if path.is_dir() else path.stem


def read_input(source: str) -> bytes:
    with open_input(source) as file:
        return file.read()


def open_input(source: str) -> BinaryIO:
    # Python aborts at exit if a thread is still reading sys.stdin itself.
    return os.fdopen(os.dup(0), "rb") if source == STANDARD else Path(source).open("rb")


def read_chunks(file: BinaryIO) -> Iterator[bytes]:
    """As they come, so that a live pipe is not kept waiting."""
    return iter(partial(os.read, file.fileno(), CHUNK_BYTES), b"")


def length_of(file: BinaryIO) -> int | None:
    """None for a pipe or a device."""
    status = os.fstat(file.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def stop_at_cut(file: BinaryIO, frames: int, error: MotecamError) -> None:
    """A file can be mended and read again. What came down a pipe cannot, so it is kept."""
    if not frames or length_of(file) is not None:
        raise error
    report(f"warning: kept {frames} whole frame(s), but {error}")


def write_output(target: str | Path, data: bytes, durable: bool = False) -> None:
    with open_output(target, durable) as write:
        write(data)


def write_array(target: str | Path, array: "NDArray[Any]") -> None:
    import numpy as np

    file = io.BytesIO()
    np.save(file, array)
    write_output(target, file.getvalue())


def write_json(target: Path, content: dict[str, Any], indent: int | None = None) -> None:
    write_output(target, (json.dumps(content, indent=indent) + "\n").encode())


@contextmanager
def open_output(target: str | Path, durable: bool = False) -> Iterator[Callable[[bytes], None]]:
    """A file appears whole or not at all; with `durable`, even if the power fails."""
    path = Path(target)
    if target == STANDARD or (path.exists() and not path.is_file()):  # a pipe or a port
        with nullcontext(sys.stdout.buffer) if target == STANDARD else path.open("wb") as stream:
            yield partial(_write_now, stream)
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name[:50]}.{os.getpid()}{UNFINISHED}")
    try:
        with unfinished.open("wb") as file:
            yield partial(_write_now, file)
            if durable:
                os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        if error.filename in (None, str(unfinished)):
            raise OSError(error.errno, error.strerror, str(target)) from None
        raise
    finally:
        unfinished.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


def _write_now(file: BinaryIO, data: bytes) -> None:
    file.write(data)
    file.flush()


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


def private_temporary_folder() -> Path:
    """For an account with no home. It is the same folder each time, and nobody else's."""
    folder = Path(tempfile.gettempdir(), f"motecam-{os.getuid()}")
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


def run_batch(pairs: Iterable[tuple[str, str]], convert: Callable[[str, str], None]) -> int:
    """Convert every pair, reporting those that fail. Returns the exit status."""
    status = 0
    for source, target in pairs:
        try:
            convert(source, target)
        except BrokenPipeError:
            raise
        except (MotecamError, OSError, MemoryError) as error:
            report(explain(error) if isinstance(error, OSError) else f"{source}: {explain(error)}")
            status = 1
    return status
