"""Which files of a folder or a memory card are its pictures, and in what order."""

import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from encoder_node.files.kinds import (
    CAMERA_RAW_SUFFIXES,
    PICTURE_SUFFIXES,
    SOURCE_SUFFIXES,
)

# Besides those whose names start with a dot.
_BINS = re.compile(
    r"\$?recycle(\.bin|r|d)|[#@]recycle|system volume information|lost\+found|lost\.dir|found\.\d+"
    r"|__macosx|@eadir|thmbnl",
    re.IGNORECASE,
)
_THUMBNAILS = re.compile(r".*\.(thm|lrv|th\.jpg|thumb\.jpg)", re.IGNORECASE)
TWIN = "link(s) to a file that is taken anyway"


@dataclass
class Sorter:
    """Says why an entry is left out. Hidden files are often half written."""

    root: str
    suffixes: Collection[str] = SOURCE_SUFFIXES
    _shared: dict[tuple[int, int], str] = field(default_factory=dict)  # files with several names

    def reason_to_skip(self, entry: os.DirEntry[str]) -> str | None:
        name = entry.name
        if entry.is_dir(follow_symlinks=False):
            return "hidden or bin folder(s)" if name[0] == "." or _BINS.fullmatch(name) else None
        if name[0] == ".":
            return "hidden file(s)"
        if _THUMBNAILS.fullmatch(name):
            return "thumbnail(s)"
        suffix = name[name.rfind(".") :].lower()
        if suffix in CAMERA_RAW_SUFFIXES:
            return "DNG or other raw file(s), which cannot be read"
        try:
            if entry.is_dir():
                return "link(s) to a folder"
            if suffix not in self.suffixes or (not entry.is_file() and os.path.exists(entry)):  # noqa: PTH110
                return "other file(s)"
            return TWIN if self._is_twin(entry) else None
        except OSError:
            return None  # reading it will say why

    def _is_twin(self, entry: os.DirEntry[str]) -> bool:
        status = entry.stat()
        if entry.is_symlink():
            target, root = Path(entry).resolve(), Path(self.root).resolve()
            if target.is_relative_to(root) and self._is_taken(target.relative_to(root)):
                return True
        elif status.st_nlink < 2:
            return False
        first = self._shared.get((status.st_dev, status.st_ino), entry.path)
        if first != entry.path and Path(first).exists() and Path(first).samefile(entry):
            return True
        self._shared[status.st_dev, status.st_ino] = entry.path
        return False

    def _is_taken(self, within: Path) -> bool:
        is_hidden = any(part[0] == "." or _BINS.fullmatch(part) for part in within.parts)
        return within.suffix.lower() in self.suffixes and not is_hidden


@dataclass
class Listing:
    files: list[Path] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    errors: list[OSError] = field(default_factory=list)  # of folders that cannot be read


def list_folder(folder: Path, suffixes: Collection[str] = SOURCE_SUFFIXES) -> Listing:
    """With its subfolders."""
    sorter, listing, waiting = Sorter(str(folder), suffixes), Listing(), [str(folder)]
    while waiting:
        try:
            with os.scandir(waiting.pop(0)) as entries:
                found = sorted(entries, key=lambda entry: natural_order(entry.name))
        except OSError as error:
            listing.errors.append(error)
            continue
        for entry in found:
            if reason := sorter.reason_to_skip(entry):
                listing.skipped[reason] += 1
            elif entry.is_dir(follow_symlinks=False):
                waiting.append(entry.path)
            else:
                listing.files.append(Path(entry))
    listing.files.sort(key=natural_order)
    return listing


def pictures_in(folder: Path) -> list[Path]:
    return list_folder(folder, PICTURE_SUFFIXES).files


def natural_order(path: str | Path) -> list[tuple[list[str | int], str]]:
    """A key that puts frame_2 before frame_10, whatever the letters' case."""
    return [
        ([int(t) if n % 2 else t for n, t in enumerate(re.split(r"([0-9]+)", p.casefold()))], p)
        for p in Path(path).parts
    ]


def skipped_in_words(skipped: Counter[str]) -> str:
    counts = ", ".join(f"{count} {reason}" for reason, count in sorted(skipped.items()))
    return f"skipped {skipped.total()}: {counts}"
