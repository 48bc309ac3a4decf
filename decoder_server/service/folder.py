"""The server's folder, which is its only database.

A picture is `<node>/<time>-<key>`: `.part` while packets arrive, `.mote` once they are safe,
`.png` once decoded, and last `.json`, which says that nothing is left to do. `.again` is the order
in which packets came, where some came twice; `.waiting/<source>` has those with no description.
`.heard` is what the network said of its latest packet, and `.details` names the pictures that were
asked for of it, which `.detailed.png` lays over it.
"""

import json
import os
import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from decoder_server.service import limits
from encoder_node.errors import MotecamError
from encoder_node.files.folders import lock_folder, sync_folder
from encoder_node.files.writing import UNFINISHED, write_output
from encoder_node.link.address import NODE_NAME

FOLDER_FORMAT = b"1\n"
FORMAT_FILE = ".motecam-format"
PICTURE_NAME = re.compile(r"\d{8}T\d{6}\.\d{6}Z-[0-9a-f]{6}")
STAMP = "%Y%m%dT%H%M%S.%fZ"
WAITING_FOLDER = ".waiting"
SOURCES_FILE = ".sources"  # in a node's folder: the shared links on which it has been named
CLOCK_SLACK = timedelta(seconds=60)  # a clock that goes back further was wrong, or is now
Record = dict[str, Any]


class Past(NamedTuple):
    """What earlier runs left of a node. The names are oldest first."""

    stored: list[str]
    partial: list[str]
    undecoded: list[str]
    remembered: list[tuple[str, float | None]]  # with its age, if it lacks packets
    sources: set[str]
    last_name: str | None
    latest: Record | None


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._lock = lock_folder(root)
        self._unflushed: set[Path] = set()
        marker = root / FORMAT_FILE
        if not marker.exists():
            write_output(marker, FOLDER_FORMAT, durable=True)
        elif marker.read_bytes() != FOLDER_FORMAT:
            raise MotecamError(f"{root} was written by a newer release; upgrade motecam")

    def nodes(self) -> list[str]:
        return sorted(
            p.name for p in self.root.iterdir() if p.is_dir() and NODE_NAME.fullmatch(p.name)
        )

    def names(self, node: str, suffix: str, least_size: int = 0) -> list[str]:
        """Oldest first."""
        with suppress(FileNotFoundError), os.scandir(self.root / node) as entries:
            stems = (
                entry.name.removesuffix(suffix)
                for entry in entries
                if entry.name.endswith(suffix)
                and (not least_size or entry.stat().st_size >= least_size)
            )
            return sorted(filter(PICTURE_NAME.fullmatch, stems))
        return []

    def past_of(self, node: str) -> Past:
        """Also removes the temporary files of writes that were cut short."""
        for file in (self.root / node).glob(f".*{UNFINISHED}"):
            file.unlink()
        stored, partial = self.names(node, ".mote"), self.names(node, ".part")
        # A reading of a wrong clock must not stay the latest for years.
        horizon = (datetime.now(UTC) + CLOCK_SLACK).strftime(STAMP)
        stored.sort(key=lambda name: (name < horizon, name))
        recent = stored[-limits.RECENT :]
        ages = {name: self._age_of(node, name) for name in stored[-limits.RECENT - limits.SHORT :]}
        read = [name for name in ages if ages[name] <= limits.JOIN_SECONDS or name in recent]
        records = {name: self.record(node, name) for name in read}
        short = {name for name, record in records.items() if not (record or {}).get("complete")}
        remembered = [
            (n, ages[n] if n in short else None) for n in read if n in short or n in recent
        ]
        for name in set(self.names(node, ".again")) - {name for name, _ in remembered}:
            self.drop_journals(node, name, ".again")
        decoded = set(self.names(node, ".json", least_size=1))
        undecoded = [n for n in stored if n not in decoded or records.get(n, {}) is None]
        shown = (records[name] for name in recent[::-1])
        latest = next((record for record in shown if record and not record.get("detail")), None)
        last_name = max((name for name in stored + partial if name < horizon), default=None)
        sources = set(filter(NODE_NAME.fullmatch, self._text(node, SOURCES_FILE).split()))
        return Past(stored, partial, undecoded, remembered, sources, last_name, latest)

    def _age_of(self, node: str, name: str) -> float:
        return max(time.time() - self.path(node, name, ".mote").stat().st_mtime, 0)

    def _text(self, node: str, file: str) -> str:
        return self.read(node, file, "").decode(errors="replace")

    def add_source(self, node: str, source: str) -> None:
        with self.path(node, SOURCES_FILE, "").open("a") as file:
            file.write(f"\n{source}")

    def waiting(self) -> dict[str, bytes]:
        files = (self.root / WAITING_FOLDER).glob("[!.]*")
        return {file.name: file.read_bytes() for file in files if NODE_NAME.fullmatch(file.name)}

    def keep_waiting(self, source: str, frames: bytes) -> None:
        file = self.root / WAITING_FOLDER / source
        if frames:
            write_output(file, frames)
            self._unflushed.add(file)
        else:
            self._unflushed.discard(file)
            file.unlink(missing_ok=True)

    def path(self, node: str, name: str, suffix: str) -> Path:
        return self.root / node / (name + suffix)

    def journal(self, node: str, name: str, frames: bytes) -> None:
        """The leading zero ends any frame that a crash or a full disk left torn."""
        if not (self.root / node).is_dir():
            (self.root / node).mkdir(parents=True)
            sync_folder(self.root)
        with self.path(node, name, ".part").open("ab") as file:
            file.write(b"\0" + frames)
        self._unflushed.add(self.path(node, name, ".part"))

    def flush(self) -> None:
        """Make the journals and the waiting packets safe from a loss of power."""
        files, self._unflushed = self._unflushed, set()
        try:
            for path in [*files, *{file.parent for file in list(files)}]:
                with suppress(FileNotFoundError):  # it has been stored since
                    sync_folder(path)
        except OSError:
            self._unflushed |= files
            raise

    def note(self, node: str, name: str, suffix: str) -> Any:
        """What `keep_note` wrote, or None."""
        with suppress(ValueError):
            return json.loads(self.read(node, name, suffix))
        return None

    def keep_note(
        self, node: str, name: str, suffix: str, note: object, durable: bool = False
    ) -> None:
        write_output(self.path(node, name, suffix), json.dumps(note).encode(), durable)

    def read(self, node: str, name: str, suffix: str) -> bytes:
        with suppress(FileNotFoundError):
            return self.path(node, name, suffix).read_bytes()
        return b""

    def stream(self, node: str, name: str) -> bytes:
        return self.read(node, name, ".mote")

    def store(self, node: str, name: str, stream: bytes) -> None:
        self.path(node, name, ".json").unlink(missing_ok=True)
        write_output(self.path(node, name, ".mote"), stream, durable=True)

    def keep_arrivals(self, node: str, name: str, frames: bytes, is_open: bool) -> None:
        """An open picture keeps an empty journal, by which a restart knows to take it up."""
        write_output(self.path(node, name, ".again"), frames, durable=True)
        if is_open:
            self.path(node, name, ".part").write_bytes(b"")
        else:
            self.drop_journals(node, name, ".part")

    def drop_journals(self, node: str, name: str, *suffixes: str) -> None:
        for suffix in suffixes or (".part", ".again"):
            self.path(node, name, suffix).unlink(missing_ok=True)
            self._unflushed.discard(self.path(node, name, suffix))

    def store_decoded(self, node: str, name: str, png: bytes | None, record: Record) -> None:
        if png is not None:
            write_output(self.path(node, name, ".png"), png, durable=True)
        write_output(self.path(node, name, ".json"), json.dumps(record).encode(), durable=True)

    def record(self, node: str, name: str) -> Record | None:
        """None until the picture has been decoded."""
        try:
            record = json.loads(self.path(node, name, ".json").read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) and "name" in record else None

    def close(self) -> None:
        self._lock.close()


def new_name(key: int, after: str | None) -> str:
    """Later than the node's last name, even if the clock has been set back a little."""
    now = datetime.now(UTC)
    if after is not None and time_of(after) - now < CLOCK_SLACK:
        now = max(now, time_of(after) + timedelta(microseconds=1))
    return f"{now.strftime(STAMP)}-{key:06x}"


def time_of(name: str) -> datetime:
    return datetime.strptime(name.partition("-")[0], STAMP).replace(tzinfo=UTC)


def key_of(name: str) -> int:
    return int(name[-6:], 16)


def follows(name: str, other: str) -> bool:
    """A name from the future is of a wrong clock, and anything follows it."""
    return name > other or time_of(other) - datetime.now(UTC) > CLOCK_SLACK
