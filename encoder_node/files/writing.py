"""Writes outputs, whole or not at all."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from encoder_node.files.folders import sync_folder
from encoder_node.files.reading import STANDARD

if TYPE_CHECKING:
    from numpy.typing import NDArray

UNFINISHED = ".partial"


def write_output(
    target: str | Path, data: bytes, durable: bool = False, mode: int | None = None
) -> None:
    with open_output(target, durable, mode) as write:
        write(data)


def write_array(target: str | Path, array: "NDArray[Any]") -> None:
    import numpy as np

    file = io.BytesIO()
    np.save(file, array)
    write_output(target, file.getvalue())


def write_json(target: Path, content: dict[str, Any], indent: int | None = None) -> None:
    write_output(target, (json.dumps(content, indent=indent) + "\n").encode())


@contextmanager
def open_output(
    target: str | Path, durable: bool = False, mode: int | None = None
) -> Iterator[Callable[[bytes], None]]:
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
        opener = partial(os.open, mode=mode or 0o666)
        with open(unfinished, "wb", opener=opener) as file:
            if mode:
                unfinished.chmod(mode)  # whatever the umask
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
