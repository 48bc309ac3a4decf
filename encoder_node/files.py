"""Inputs and outputs of the commands: naming, whole-or-nothing writes, and batches."""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from encoder_node.cli import explain, report
from encoder_node.errors import MotecamError

STANDARD = "-"


def pair_outputs(inputs: list[str], output: str, suffix: str) -> list[tuple[str, str]]:
    """Each input with its output. `output` is a folder if it ends in a slash or already is one."""
    if output == STANDARD:
        return [(source, output) for source in inputs]
    if output.endswith(("/", os.sep)) or Path(output).is_dir():
        stems = ("stdin" if source == STANDARD else Path(source).stem for source in inputs)
        outputs = [str(Path(output, stem + suffix)) for stem in stems]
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


def read_input(source: str) -> bytes:
    return sys.stdin.buffer.read() if source == STANDARD else Path(source).read_bytes()


def write_output(target: str | Path, data: bytes, durable: bool = False) -> None:
    """A file appears whole or not at all; with `durable`, even if the power fails."""
    if target == STANDARD:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    path = Path(target)
    if path.exists() and not path.is_file():
        path.write_bytes(data)  # a port or a pipe
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:50]}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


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
