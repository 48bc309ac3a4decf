"""One connection for all threads. If anything is wrong with its file, it starts again, empty."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

VERSION = 2
RELAPSE_SECONDS = 60  # a second fault this soon is the disk's, so the index then stays in memory
SCHEMA = f"""
CREATE TABLE pictures (
    node TEXT, name TEXT, key INTEGER, is_open INTEGER, is_stored INTEGER, bytes INTEGER,
    changed REAL, record TEXT, record_bytes INTEGER, png_bytes INTEGER, png_used REAL,
    moment TEXT, complete INTEGER, lost INTEGER, sent INTEGER, missing REAL, is_detail INTEGER,
    clip TEXT, is_item INTEGER, UNIQUE (node, name));
CREATE INDEX by_key ON pictures (key, node, name);
CREATE INDEX by_name ON pictures (name);
CREATE INDEX by_moment ON pictures (node, moment, name);
CREATE INDEX items ON pictures (node, name) WHERE is_item;
CREATE INDEX clips ON pictures (node, clip, name) WHERE clip IS NOT NULL;
CREATE INDEX cached ON pictures (png_used) WHERE png_bytes > 0;
CREATE INDEX unfinished ON pictures (name) WHERE is_open OR record IS NULL;
CREATE TABLE nodes (
    name TEXT PRIMARY KEY, is_read INTEGER DEFAULT 0, pictures INTEGER DEFAULT 0,
    last_heard REAL, link TEXT, rssi REAL, snr REAL, rhythm REAL, patience REAL, loss REAL,
    whole INTEGER DEFAULT 0, partial INTEGER DEFAULT 0, mended INTEGER DEFAULT 0,
    lost INTEGER DEFAULT 0) WITHOUT ROWID;
CREATE TABLE latest (node TEXT PRIMARY KEY, record TEXT);
CREATE TABLE sources (source TEXT, node TEXT, PRIMARY KEY (source, node)) WITHOUT ROWID;
CREATE TABLE totals (png_bytes INTEGER);
INSERT INTO totals VALUES (0);
CREATE TRIGGER added AFTER INSERT ON pictures BEGIN
    UPDATE nodes SET pictures = pictures + new.is_stored WHERE name = new.node;
    UPDATE totals SET png_bytes = png_bytes + new.png_bytes; END;
CREATE TRIGGER removed AFTER DELETE ON pictures BEGIN
    UPDATE nodes SET pictures = pictures - old.is_stored WHERE name = old.node;
    UPDATE totals SET png_bytes = png_bytes - old.png_bytes; END;
PRAGMA user_version = {VERSION};
"""
log = logging.getLogger(__name__)


class Database:
    def __init__(self, file: Path) -> None:
        self.file = file
        self.restarts = 0  # after each, the index must be built again
        self._lock = threading.RLock()
        self._failed_at: float | None = None
        self._connection = sqlite3.connect(":memory:")
        try:
            self._open(file)
        except sqlite3.Error as error:
            self._start_again(error)

    def rows(self, sql: str, *values: object) -> list[Any]:
        """None of them, if that finds the index damaged."""
        with self._lock:
            try:
                return self._connection.execute(sql, values).fetchall()
            except sqlite3.DatabaseError as error:
                if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR:
                    raise  # the statement's own fault
                self._start_again(error)
                return []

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
                    self.rows("COMMIT")

    def check(self) -> None:
        """It reads the whole file, so it keeps no one else waiting."""
        try:
            with closing(
                sqlite3.connect(f"{self.file.resolve().as_uri()}?mode=ro", uri=True)
            ) as own:
                if (verdict := own.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(verdict)
        except sqlite3.Error as error:
            with self._lock:
                if self.file.exists():
                    self._start_again(error)

    def close(self) -> None:
        with self._lock:
            self._connection.close()
            self._open(":memory:")  # for a thread that has not yet heard of the end

    def _open(self, file: Path | str) -> None:
        connection = sqlite3.connect(file, isolation_level=None, check_same_thread=False)
        self._connection, connection.row_factory = connection, sqlite3.Row
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = OFF")  # what a power cut spoils is built again
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version == 0:
            connection.executescript(f"BEGIN; {SCHEMA} COMMIT;")
        elif version != VERSION:
            raise sqlite3.DatabaseError("it is of another release")
        connection.execute(
            "SELECT * FROM totals, latest, sources, nodes, pictures LIMIT 1"
        ).fetchall()

    def _start_again(self, error: sqlite3.Error) -> None:
        log.warning(f"building {self.file} again: {error}")
        now, before = time.monotonic(), self._failed_at
        self._failed_at, self.restarts = now, self.restarts + 1
        self._connection.close()
        with suppress(OSError, sqlite3.Error):
            for ending in "-wal", "-shm", "":
                Path(f"{self.file}{ending}").unlink(missing_ok=True)
            if before is None or now - before > RELAPSE_SECONDS:
                return self._open(self.file)
        log.error(f"{self.file} cannot be written; the index is in memory until a restart")
        self._open(":memory:")
