"""The index's tables, and the seals by which a damaged row is known.

SQLite does not notice a changed value. So triggers keep a checksum in each row, and a query that
hands values to Python names its table's `SOUND` condition, which fails the query if they differ.
"""

import marshal
import math
import sqlite3
import zlib
from contextlib import closing
from typing import Any

from encoder_node.link.address import NODE_NAME

VERSION = 3
UNSEALED_VERSION = 2
SCHEMA = f"""
CREATE TABLE pictures (
    node TEXT, name TEXT, key INTEGER, is_open INTEGER, is_stored INTEGER, bytes INTEGER,
    changed REAL, record TEXT, record_bytes INTEGER, png_bytes INTEGER, png_used REAL,
    moment TEXT, complete INTEGER, lost INTEGER, sent INTEGER, missing REAL, is_detail INTEGER,
    clip TEXT, is_item INTEGER, seal INTEGER, UNIQUE (node, name));
CREATE INDEX by_key ON pictures (key, node, name);
CREATE INDEX by_name ON pictures (name, node);
CREATE INDEX by_moment ON pictures (node, moment, name);
CREATE INDEX items ON pictures (node, name) WHERE is_item;
CREATE INDEX clips ON pictures (node, clip, name) WHERE clip IS NOT NULL;
CREATE INDEX cached ON pictures (png_used) WHERE png_bytes > 0;
CREATE INDEX unfinished ON pictures (name) WHERE is_open OR record IS NULL;
CREATE TABLE nodes (
    name TEXT PRIMARY KEY, is_read INTEGER DEFAULT 0, pictures INTEGER DEFAULT 0,
    last_heard REAL, link TEXT, rssi REAL, snr REAL, rhythm REAL, patience REAL, loss REAL,
    whole INTEGER DEFAULT 0, partial INTEGER DEFAULT 0, mended INTEGER DEFAULT 0,
    lost INTEGER DEFAULT 0, seal INTEGER) WITHOUT ROWID;
CREATE TABLE latest (node TEXT PRIMARY KEY, record TEXT, seal INTEGER);
CREATE TABLE sources (
    node TEXT, source TEXT, is_read INTEGER, seal INTEGER,
    PRIMARY KEY (node, source)) WITHOUT ROWID;
CREATE INDEX unread ON sources (source) WHERE NOT is_read;
CREATE TABLE totals (png_bytes INTEGER, seal INTEGER);
CREATE TRIGGER added AFTER INSERT ON pictures BEGIN
    INSERT OR IGNORE INTO nodes (name) VALUES (new.node);
    UPDATE nodes SET pictures = pictures + 1 WHERE name = new.node AND new.is_stored;
    UPDATE totals SET png_bytes = png_bytes + new.png_bytes WHERE new.png_bytes; END;
CREATE TRIGGER removed AFTER DELETE ON pictures BEGIN
    UPDATE nodes SET pictures = pictures - 1 WHERE name = old.node AND old.is_stored;
    UPDATE totals SET png_bytes = png_bytes - old.png_bytes WHERE old.png_bytes; END;
PRAGMA user_version = {VERSION};
"""
ROW_KEYS = {
    "pictures": ["rowid"],
    "nodes": ["name"],
    "latest": ["rowid"],
    "sources": ["node", "source"],
    "totals": ["rowid"],
}
HEARING = "name, link, last_heard, rssi, snr, whole, partial, mended, lost"  # which no file holds


def _layout_of(connection: sqlite3.Connection) -> list[tuple[str, ...]]:
    sql = "SELECT type, name, tbl_name, sql FROM sqlite_master ORDER BY name"
    return list(map(tuple, connection.execute(sql)))


with closing(sqlite3.connect(":memory:")) as _blank:
    _blank.executescript(SCHEMA)
    _LAYOUT = _layout_of(_blank)
    _SEALED = {
        table: [row[1] for row in _blank.execute(f"PRAGMA table_info({table})")][:-1]
        for table in ROW_KEYS
    }


def _soundness(table: str, row: str) -> str:
    return f"is_sound({', '.join(f'{row}.{column}' for column in ['seal', *_SEALED[table]])})"


SOUND = {table: _soundness(table, table) for table in ROW_KEYS}


def teach_seals(connection: sqlite3.Connection) -> None:
    connection.create_function("seal_of", -1, _seal_of)
    connection.create_function("is_sound", -1, _is_sound)


def prepare(connection: sqlite3.Connection) -> None:
    """Makes the tables if there are none. Raises sqlite3.Error if they are not this release's."""
    teach_seals(connection)
    if version_of(connection) == 0:
        totals = f"INSERT INTO totals VALUES (0, {_seal_of(0)});"
        connection.executescript(f"BEGIN; {SCHEMA} {totals} COMMIT;")
    elif version_of(connection) != VERSION:
        raise sqlite3.DatabaseError("it is of another release")
    if _layout_of(connection) != _LAYOUT:
        raise sqlite3.DatabaseError("its tables are damaged")
    for table, keys in ROW_KEYS.items():
        columns = ", ".join(_SEALED[table])
        own_row = " AND ".join(f"{key} = new.{key}" for key in keys)
        seal = f"UPDATE {table} SET seal = seal_of({columns}) WHERE {own_row}"
        verify = f"SELECT {_soundness(table, 'old')}"  # or a change would seal the damage in
        for name, (event, action) in enumerate(
            [
                ("AFTER INSERT", seal),
                (f"AFTER UPDATE OF {columns}", seal),
                (f"BEFORE UPDATE OF {columns}", verify),
                ("BEFORE DELETE", verify),
            ]
        ):
            # Temporary, so that the file opens in any other program.
            connection.execute(
                f"CREATE TEMP TRIGGER {table}_{name} {event} ON main.{table} BEGIN {action}; END"
            )


def version_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def unsealed_hearing(connection: sqlite3.Connection) -> list[Any]:
    """All that is kept of version 0.2's index, whose rows cannot be verified."""
    rows = connection.execute(f"SELECT {HEARING} FROM nodes WHERE last_heard").fetchall()
    for name, link, *figures in rows:
        if not (
            isinstance(name, str)
            and NODE_NAME.fullmatch(name)
            and isinstance(link, str | None)
            and all(isinstance(count, int) for count in figures[3:])
            and all(f is None or (isinstance(f, float) and math.isfinite(f)) for f in figures[:3])
        ):
            raise sqlite3.DatabaseError("a row is damaged")
    return rows


def _seal_of(*values: Any) -> int:
    """SQLite may hand a whole number over as either type."""
    return zlib.crc32(marshal.dumps([v + 0.0 if type(v) is int else v for v in values], 2))


def _is_sound(seal: object, *values: Any) -> bool:
    if seal != _seal_of(*values):
        raise ValueError
    return True
