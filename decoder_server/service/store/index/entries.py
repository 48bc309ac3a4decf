"""Writes the index. A picture's row is always made from what its files are just then."""

import json
import math
import time
from collections.abc import Iterable
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from decoder_server.service.store.index.database import Database
from decoder_server.service.store.index.schema import SOUND
from decoder_server.service.store.names import horizon, key_of, time_of
from decoder_server.stream.description import LONGEST_GAP, ClipFrame

HABIT = 16  # pictures, from which a node's rhythm and its loss are taken
FEWEST_GAPS = 3
SHORTEST_PATIENCE = 10  # seconds
LOOK_BACK = 4  # pictures, for the frame before a frame


class Files(NamedTuple):
    """What the folder has of a picture."""

    is_open: bool
    is_stored: bool
    bytes: int
    changed: float
    record: dict[str, Any] | None
    record_bytes: int
    png_bytes: int
    png_made: float


def note_unread(database: Database, node: str) -> None:
    """It has a folder, whose latest pictures the index may lack."""
    database.rows(
        """INSERT INTO nodes (name) VALUES (?)
        ON CONFLICT DO UPDATE SET is_read = 0 WHERE is_read = 2""",
        node,
    )


def note_read(database: Database, node: str) -> None:
    with database.together():
        database.rows("UPDATE nodes SET is_read = 1 WHERE name = ?", node)
        database.rows("UPDATE sources SET is_read = 1 WHERE node = ?", node)


def add_source(database: Database, node: str, source: str) -> None:
    database.rows(
        """INSERT OR IGNORE INTO sources (node, source, is_read)
        VALUES (?1, ?2, EXISTS (SELECT 1 FROM nodes WHERE name = ?1 AND is_read = 1))""",
        *(node, source),
    )


def keep_nodes_with_secrets(database: Database, names: Iterable[str]) -> None:
    """They are listed although they have never sent."""
    with database.together():
        database.rows("DELETE FROM nodes WHERE is_read = 2 AND last_heard IS NULL AND pictures = 0")
        for name in names:
            database.rows("INSERT OR IGNORE INTO nodes (name, is_read) VALUES (?, 2)", name)


def put_picture(database: Database, node: str, name: str, files: Files) -> None:
    own_row = "FROM pictures WHERE node = ? AND name = ?"
    used = database.value(f"SELECT png_used {own_row} AND {SOUND['pictures']}", node, name) or 0
    database.rows(f"DELETE {own_row}", node, name)
    if not (files.is_open or files.is_stored):
        return
    record = files.record or {}
    clip = _clip_of(database, node, name, record)
    is_detail = isinstance(record.get("detail"), dict) and "of" in record["detail"]
    moment = str(record.get("taken") or time_of(name).isoformat())[:19]
    figures = (
        _number(record, field) for field in ("packets_lost", "packets_sent", "blocks_missing")
    )
    values = (
        *(node, name, key_of(name), files.is_open, files.is_stored, files.bytes, files.changed),
        *(files.record and json.dumps(record), files.record_bytes),
        *(files.png_bytes, max(used, files.png_made), moment, bool(record.get("complete"))),
        *(*figures, is_detail, clip, files.is_stored and not is_detail and clip in (None, name)),
    )
    database.rows(f"INSERT INTO pictures VALUES ({'?, ' * len(values)}NULL)", *values)


def sum_up(database: Database, node: str) -> None:
    """A node is late once it has been silent for clearly longer than ever of late."""
    sql = f"""SELECT name, changed, lost, sent, record FROM pictures WHERE node = ? AND name < ?
        AND is_stored AND NOT is_detail AND {SOUND["pictures"]} ORDER BY name DESC LIMIT ?"""
    rows = database.rows(sql, node, horizon(), HABIT) or database.rows(sql, node, "~", HABIT)
    times = [time_of(row["name"]).timestamp() for row in rows]
    gaps = [later - earlier for later, earlier in pairwise(times)]
    rhythm = median(gaps) if len(gaps) >= FEWEST_GAPS else None
    patience = rhythm and max(3 * rhythm, 1.5 * max(gaps), SHORTEST_PATIENCE)
    sent = sum(row["sent"] or 0 for row in rows)
    loss = sum(row["lost"] or 0 for row in rows) / sent if sent else None
    database.rows(
        """UPDATE nodes SET rhythm = ?, patience = ?, loss = ?, last_heard = coalesce(last_heard, ?)
        WHERE name = ?""",
        *(rhythm, patience, loss, rows[0]["changed"] if rows else None, node),
    )
    # A picture that late packets have joined stays the latest, while it is decoded again.
    shown = database.value(f"SELECT record FROM latest WHERE node = ? AND {SOUND['latest']}", node)
    shown_name = shown and json.loads(shown).get("name")
    records = (row["record"] or (row["name"] == shown_name and shown) for row in rows)
    latest = next(filter(None, records), shown if rows else None)
    if latest != shown:
        database.rows("REPLACE INTO latest (node, record) VALUES (?, ?)", node, latest)


def note_heard(
    database: Database, node: str, when: float, link: str, signal: tuple[Any, Any]
) -> None:
    database.rows(
        """INSERT INTO nodes (name, last_heard, link, rssi, snr) VALUES (?1, ?2, ?3, ?4, ?5)
        ON CONFLICT DO UPDATE SET last_heard = ?2, link = ?3, rssi = ?4, snr = ?5""",
        *(node, when, link, *signal),
    )


def count_picture(database: Database, node: str, state: str, lost: int) -> None:
    database.rows(
        """UPDATE nodes SET whole = whole + (?1 IS 'whole'), partial = partial + (?1 IS 'partial'),
        mended = mended + (?1 IS 'mended'), lost = lost + ?2 WHERE name = ?3""",
        *(state, lost, node),
    )


def note_used(database: Database, node: str, name: str) -> None:
    sql = "UPDATE pictures SET png_used = ? WHERE node = ? AND name = ?"
    database.rows(sql, time.time(), node, name)


def _number(record: dict[str, Any], field: str) -> float | None:
    value = record.get(field)
    return value if isinstance(value, int | float) and -math.inf < value < 1 << 53 else None


def _frame_in(record: dict[str, Any]) -> ClipFrame | None:
    frame = record.get("frame")
    if isinstance(frame, dict) and all(isinstance(frame.get(f), int) for f in ("clip", "number")):
        return ClipFrame(frame["clip"], frame["number"], bool(frame.get("key")))
    return None


def _clip_of(database: Database, node: str, name: str, record: dict[str, Any]) -> str | None:
    """For a frame, the name of the first one of its clip, by which the page lists it.

    A row must follow from a few others, so this cannot use `places.py`, which needs every frame.
    """
    if not (frame := _frame_in(record)):
        return None
    sql = f"""SELECT clip, record FROM pictures WHERE node = ? AND name < ? AND {SOUND["pictures"]}
        ORDER BY name DESC LIMIT ?"""
    for clip, text in database.rows(sql, node, name, LOOK_BACK):
        if clip and (before := _frame_in(json.loads(text))):
            gap = frame.since(before)
            restarts = frame.number == 0 and frame.is_key and gap <= 0
            if frame.clip == before.clip and abs(gap) <= LONGEST_GAP and not restarts:
                return clip
    return name
