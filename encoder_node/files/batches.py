"""Names each input's output, and carries on past the inputs that fail."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from itertools import count
from pathlib import Path

from encoder_node.errors import MotecamError, explain
from encoder_node.files.kinds import MEDIA_SUFFIXES, Role, kind_of
from encoder_node.files.reading import STANDARD
from encoder_node.wire.packets import MAX_FRAME, packets_in

Pair = tuple[str, str]
log = logging.getLogger(__name__)


def is_folder(output: str) -> bool:
    return output != STANDARD and (output.endswith(("/", os.sep)) or Path(output).is_dir())


def pair_outputs(
    inputs: list[str],
    output: str,
    suffix: str,
    files_of: Callable[[Path], list[Path] | None] | None = None,
) -> list[Pair]:
    """Each input with its output. With `files_of`, a folder stands for its files, and its
    subfolders are mirrored; or for itself, if that gives None."""
    folders = {
        name: files
        for name in inputs
        if files_of
        and name != STANDARD
        and Path(name).is_dir()
        and (files := files_of(Path(name))) is not None
    }
    if output != STANDARD and not is_folder(output) and (len(inputs) > 1 or folders):
        many = f"{len(inputs)} inputs need" if len(inputs) > 1 else "a folder's files need"
        raise MotecamError(f"{many} a folder; write -o {output}/")
    stems: list[tuple[str, str]] = []
    for name in inputs:
        if name in folders:
            top = _stem(name) if len(inputs) > 1 else ""
            stems += _mirrored(folders[name], Path(name), Path(top))
        else:
            stems.append((name, _stem(name)))
    if not is_folder(output):
        pairs = [(source, output) for source, _ in stems]
    else:
        pairs = [(source, str(Path(output, stem + suffix))) for source, stem in stems]
    if output != STANDARD:
        _check_pairs(pairs)
    return pairs


def refuse_pictures(target: str) -> None:
    """A shell makes `-o *.jpg` into an output that is the first photo."""
    path = Path(target)
    if target == STANDARD or not path.is_file():
        return
    with path.open("rb") as file:
        start = file.read(2 * MAX_FRAME)
    kind = kind_of(start)
    is_media = path.suffix.lower() in MEDIA_SUFFIXES or (kind and kind.role is not Role.OTHER)
    if start and is_media and not any(packet.description for packet in packets_in([start])):
        raise MotecamError(
            f"{target} is {kind.name if kind else 'not a stream'}, and -o would overwrite it; "
            "give -o a new name or a folder/"
        )


def _mirrored(files: list[Path], folder: Path, top: Path) -> list[tuple[str, str]]:
    """Names that differ only in their suffix keep it. Any that still clash get a number."""
    within = [top / file.relative_to(folder) for file in files]
    sharing = Counter(str(path.with_suffix("")).casefold() for path in within)
    stems, used = [], set()
    for file, path in zip(files, within, strict=True):
        stem = str(path.with_suffix(""))
        stem = base = str(path) if sharing[stem.casefold()] > 1 else stem
        for number in count(2):
            if stem.casefold() not in used:
                break
            stem = f"{base}-{number}"
        used.add(stem.casefold())
        stems.append((str(file), stem))
    return stems


def _check_pairs(pairs: list[Pair]) -> None:
    read = {Path(source).resolve() for source, _ in pairs}
    writers: dict[str, str] = {}
    for source, target in pairs:
        if Path(target).resolve() in read:
            raise MotecamError(f"{target} is also an input; choose another output")
        key = target.casefold()  # memory cards and macOS ignore case
        if key in writers:
            raise MotecamError(f"{writers[key]} and {source} would both write {target}; rename one")
        writers[key] = source


def _stem(source: str) -> str:
    path = Path(source)
    return "stdin" if source == STANDARD else path.resolve().name if path.is_dir() else path.stem


def run_batch(pairs: Iterable[Pair], convert: Callable[[str, str], None]) -> int:
    """Convert every pair, reporting those that fail. Returns the exit status."""
    status = 0
    for source, target in pairs:
        try:
            convert(source, target)
        except (BrokenPipeError, BrokenExecutor, ModuleNotFoundError):
            raise
        except Exception as error:  # no one file may stop the rest
            log.error(
                explain(error) if isinstance(error, OSError) else f"{source}: {explain(error)}"
            )
            status = 1
    return status
