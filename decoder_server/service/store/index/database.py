"""One connection for all threads. If anything is wrong with its file, it starts again, empty."""

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from decoder_server.service.store.index import schema

RELAPSE_SECONDS = 60  # a second fault this soon is the disk's, so the index then stays in memory
MEMORY = ":memory:"
# SQLite's message may quote damaged text, and a damaged length may ask for any memory.
FAULTS = sqlite3.Error, UnicodeDecodeError, MemoryError
log = logging.getLogger(__name__)


class Database:
    def __init__(self, file: Path) -> None:
        self.file = file
        self.restarts = 0  # after each, the index must be built again
        self._lock = threading.RLock()
        self._failed_at: float | None = None
        self._sizes: dict[str, int] = {}  # of the files in use, as last seen
        self._connection = sqlite3.connect(MEMORY, check_same_thread=False)
        try:
            self._open(file)
        except FAULTS as error:
            self._start_again(error)

    def rows(self, sql: str, *values: object) -> list[Any]:
        """If that finds the index damaged, they are those of an empty one."""
        with self._lock:
            while True:
                try:
                    if not self._connection.in_transaction:
                        self._check_sizes()
                    return self._connection.execute(sql, values).fetchall()
                except FAULTS as error:
                    if not self._sizes:
                        raise
                    with closing(_connect(MEMORY)) as blank:  # raises the statement's own fault
                        schema.prepare(blank)
                        blank.execute(f"EXPLAIN {sql}", values)
                    self._start_again(error)

    def value(self, sql: str, *values: object) -> Any:
        return next((row[0] for row in self.rows(sql, *values)), None)

    @contextmanager
    def together(self) -> Iterator[None]:
        """As one change, with no other thread's in between."""
        with self._lock:
            is_outermost = not self._connection.in_transaction
            if is_outermost:
                self.rows("BEGIN")
            try:
                yield
            finally:
                if is_outermost and self._connection.in_transaction:
                    try:
                        self._connection.execute("COMMIT")
                    except FAULTS as error:
                        self._start_again(error)

    def check(self) -> None:
        """Reads the whole file, and keeps no one waiting: meanwhile, changes stay in the log."""
        with self._lock:
            self.rows("PRAGMA wal_checkpoint")
            if not self._sizes:
                return
            checked = self._connection
            checked.execute("PRAGMA wal_autocheckpoint = 0")
        try:
            place = f"{self.file.resolve().as_uri()}?immutable=1"
            with closing(sqlite3.connect(place, uri=True)) as own:
                own.set_progress_handler(lambda: self._connection is not checked, 1_000_000)
                if (verdict := own.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(verdict)
                schema.teach_seals(own)
                for table, is_sound in schema.SOUND.items():
                    own.execute(f"SELECT count(*) FROM {table} WHERE {is_sound}").fetchall()
        except FAULTS as error:
            with self._lock:
                if self._connection is checked:
                    self._start_again(error)
        self.rows("PRAGMA wal_autocheckpoint = 1000")

    def close(self) -> None:
        with self._lock:
            self._connection.close()
            self._open(MEMORY)  # for a thread that has not yet heard of the end

    def _open(self, file: Path | str) -> None:
        self._sizes, self._connection, hearing = {}, _connect(file), []
        if schema.version_of(self._connection) == schema.UNSEALED_VERSION:
            hearing = schema.unsealed_hearing(self._connection)
            log.info(f"bringing {file} up to date")
            self._delete()
            self._connection = _connect(file)
        schema.prepare(self._connection)
        if hearing:
            places = ", ".join("?" * len(hearing[0]))
            sql = f"INSERT INTO nodes ({schema.HEARING}) VALUES ({places})"
            self._connection.execute("BEGIN").executemany(sql, hearing).execute("COMMIT")
        if file != MEMORY:
            self._sizes = {f"{file}{ending}": 0 for ending in ("", "-wal")}
            self._check_sizes()

    def _check_sizes(self) -> None:
        """The files only grow. SQLite would go on from its cache, and then write round the hole."""
        for file, before in self._sizes.items():
            try:
                self._sizes[file] = os.stat(file).st_size  # noqa: PTH116
            except OSError:
                self._sizes[file] = 0
            if self._sizes[file] < before:
                raise sqlite3.DatabaseError("it has been cut short or removed")

    def _delete(self) -> None:
        self._connection.close()
        for ending in "-wal", "-shm", "":
            with suppress(OSError):  # opening it again will fail
                Path(f"{self.file}{ending}").unlink()

    def _start_again(self, error: BaseException) -> None:
        is_seal = "user-defined function" in str(error)
        cause = "a row is damaged" if is_seal else " ".join(str(error).split())[:200]
        log.warning(f"building {self.file} again: {cause}")
        now, before = time.monotonic(), self._failed_at
        self._failed_at, self.restarts = now, self.restarts + 1
        self._delete()
        if before is None or now - before > RELAPSE_SECONDS:
            with suppress(*FAULTS):
                return self._open(self.file)
            self._delete()
        log.error(f"{self.file} cannot be written; the index is in memory until a restart")
        self._open(MEMORY)


def _connect(file: Path | str) -> sqlite3.Connection:
    connection = sqlite3.connect(file, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    try:
        for setting in (
            "locking_mode = EXCLUSIVE",  # so no file is mapped, whose cutting would be a SIGBUS
            "mmap_size = 0",
            "journal_mode = WAL",
            "journal_size_limit = -1",
            "synchronous = OFF",  # what a power cut spoils is built again
            "temp_store = MEMORY",
            "cell_size_check = ON",
        ):
            connection.execute(f"PRAGMA {setting}")
    except FAULTS:
        connection.close()
        raise
    return connection
