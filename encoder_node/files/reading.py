"""Opens inputs: files, pipes and standard input."""

import logging
import os
import stat
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

from encoder_node.errors import MotecamError

STANDARD = "-"
CHUNK_BYTES = 1 << 16
log = logging.getLogger(__name__)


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
    log.warning(f"warning: kept {frames} whole frame(s), but {error}")
