"""Names each input's output, and carries on past the inputs that fail."""

import logging
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from encoder_node.errors import MotecamError, explain
from encoder_node.files.reading import STANDARD

log = logging.getLogger(__name__)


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


def run_batch(pairs: Iterable[tuple[str, str]], convert: Callable[[str, str], None]) -> int:
    """Convert every pair, reporting those that fail. Returns the exit status."""
    status = 0
    for source, target in pairs:
        try:
            convert(source, target)
        except BrokenPipeError:
            raise
        except (MotecamError, OSError, MemoryError) as error:
            log.error(
                explain(error) if isinstance(error, OSError) else f"{source}: {explain(error)}"
            )
            status = 1
    return status
