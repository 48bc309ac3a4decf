"""The server's folder. Whatever changes a picture's files brings the index up to date.

A picture is `<node>/<time>-<key>`: `.part` while packets arrive, `.mote` once they are safe, its
pictures once it is decoded, and last `.json`, which says that nothing is left to do.
docs/server.md lists the other files.
"""

import asyncio
import json
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from decoder_server.service.store.clock import Clock
from decoder_server.service.store.index import entries
from decoder_server.service.store.index.database import Database
from decoder_server.service.store.index.hearing import Hearing
from encoder_node.errors import MotecamError
from encoder_node.files.folders import lock_folder, sync_folder
from encoder_node.files.writing import write_output
from encoder_node.link.address import NODE_NAME

FOLDER_FORMAT = b"1\n"
FORMAT_FILE = ".motecam-format"
INDEX_FILE = ".index.sqlite"
DETAILED, THUMBNAIL, GAPS = ".detailed.png", ".thumb.webp", ".gaps.png"
CACHED = ".png", DETAILED
SUFFIXES = *CACHED, THUMBNAIL, GAPS, ".heard", ".details", ".again", ".json", ".mote"
WAITING_FOLDER = ".waiting"
SOURCES_FILE = ".sources"  # in a node's folder: the shared links on which it has been named
Record = dict[str, Any]


class Unsettled(NamedTuple):
    """A picture that needs more work."""

    node: str
    name: str
    is_open: bool
    is_undecoded: bool


class Locks(WeakValueDictionary[str, asyncio.Lock]):
    """One for each node, for as long as anyone holds it or waits for it."""

    def __getitem__(self, node: str) -> asyncio.Lock:
        return self.setdefault(node, asyncio.Lock())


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
        self.opened = time.time()
        self.clock = Clock(root, self._last_written)
        self.index = Database(root / INDEX_FILE)
        self.listed_at: int | None = None  # the index's restarts, when it was given all the nodes
        self._held: list[tuple[str, str]] = []
        self._removing = threading.Lock()
        self.found: deque[Unsettled] = deque()  # by a survey
        self.on_change: Callable[[str], None] = lambda _: None  # of a node; on any thread
        self.hearing = Hearing(self.index, lambda node: self.on_change(node))
        self.storing = Locks()  # held while a node's streams or records change

    def nodes(self) -> list[str]:
        with os.scandir(self.root) as files:
            return sorted(f.name for f in files if NODE_NAME.fullmatch(f.name) and f.is_dir())

    def _last_written(self) -> float | None:
        """By the time that a copy does not carry over."""
        times = (os.stat(f"{self.root}/{node}").st_ctime for node in self.nodes())  # noqa: PTH116
        return max(times, default=None)

    def reindex(self, node: str, *names: str) -> list[Unsettled]:
        unsettled = []
        with self.index.together():
            for name in names:
                files = self._files_of(node, name)
                entries.put_picture(self.index, node, name, files)
                if (is_undecoded := files.is_stored and not files.record) or files.is_open:
                    unsettled.append(Unsettled(node, name, files.is_open, is_undecoded))
            entries.sum_up(self.index, node)
        self.on_change(node)
        return unsettled

    def _files_of(self, node: str, name: str) -> entries.Files:
        found = {}
        for suffix in ".part", ".mote", ".json", *CACHED:
            with suppress(OSError):
                found[suffix] = os.stat(f"{self.root}/{node}/{name}{suffix}")  # noqa: PTH116
        stream, cached = found.get(".mote"), [found[suffix] for suffix in CACHED if suffix in found]
        return entries.Files(
            ".part" in found,
            stream is not None,
            stream.st_size if stream else 0,
            stream.st_mtime if stream else 0,
            self.record(node, name) if ".json" in found else None,
            found[".json"].st_size if ".json" in found else 0,
            sum(max(file.st_size, 1) for file in cached),
            max((file.st_mtime for file in cached), default=0),
        )

    def add_source(self, node: str, source: str) -> None:
        if not self.index.value(
            "SELECT 1 FROM sources WHERE source = ? AND node = ?", source, node
        ):
            with self.path(node, SOURCES_FILE, "").open("a") as file:
                file.write(f"\n{source}")
            entries.add_source(self.index, node, source)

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
        self.clock.look(for_picture=True)
        if not (self.root / node).is_dir():
            (self.root / node).mkdir(parents=True)
            sync_folder(self.root)
        with self.path(node, name, ".part").open("ab") as file:
            if file.tell() == 0:  # so that a restart finds it without a survey
                self.reindex(node, name)
            file.write(b"\0" + frames)
        self._unflushed.add(self.path(node, name, ".part"))

    async def flush(self) -> None:
        """Make the journals and the waiting packets safe from a loss of power."""
        paths, self._unflushed = list(self._unflushed), set()
        try:
            await asyncio.to_thread(_sync, [*paths, *{path.parent for path in paths}])
        except OSError:
            self._unflushed.update(paths)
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
        with suppress(FileNotFoundError, NotADirectoryError):
            return self.path(node, name, suffix).read_bytes()
        return b""

    def stream(self, node: str, name: str) -> bytes:
        return self.read(node, name, ".mote")

    def store(self, node: str, name: str, stream: bytes) -> None:
        self.clock.look(for_picture=True)
        self.path(node, name, ".json").unlink(missing_ok=True)
        write_output(self.path(node, name, ".mote"), stream, durable=True)
        self.reindex(node, name)

    def keep_arrivals(self, node: str, name: str, frames: bytes, is_open: bool) -> None:
        """An open picture keeps an empty journal, by which a restart knows to take it up."""
        write_output(self.path(node, name, ".again"), frames, durable=True)
        if is_open:
            self.path(node, name, ".part").write_bytes(b"")
            self.reindex(node, name)
        else:
            self.drop_journals(node, name, ".part")

    def drop_journals(self, node: str, name: str, *suffixes: str) -> None:
        for suffix in suffixes or (".part", ".again"):
            self.path(node, name, suffix).unlink(missing_ok=True)
            self._unflushed.discard(self.path(node, name, suffix))
        if ".part" in (suffixes or (".part",)):
            self.reindex(node, name)

    def store_decoded(
        self, node: str, name: str, files: dict[str, bytes], record: Record | None
    ) -> None:
        """`files` are by their endings."""
        for suffix, content in files.items():
            write_output(self.path(node, name, suffix), content, durable=suffix in CACHED)
        if record:
            self.keep_note(node, name, ".json", record, durable=True)
        self.reindex(node, name)

    def remove(self, node: str, name: str, suffixes: Iterable[str]) -> bool:
        """False if the picture is being held."""
        with self._removing:
            if (node, name) in self._held:
                return False
            for suffix in suffixes:
                self.path(node, name, suffix).unlink(missing_ok=True)
        self.reindex(node, name)
        return True

    @contextmanager
    def holding(self, node: str, name: str) -> Iterator[None]:
        """Meanwhile, retention leaves that picture's files alone."""
        with self._removing:
            self._held.append((node, name))
        try:
            yield
        finally:
            self._held.remove((node, name))

    def record(self, node: str, name: str) -> Record | None:
        """None until the picture has been decoded."""
        try:
            record = json.loads(self.path(node, name, ".json").read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) and "name" in record else None

    def close(self) -> None:
        self.clock.look()
        self.clock.save()
        self.index.close()
        self._lock.close()


def _sync(paths: list[Path]) -> None:
    for path in paths:
        with suppress(FileNotFoundError):  # it has been stored since
            sync_folder(path)
