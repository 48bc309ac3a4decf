"""Reads the index. No query takes longer for a node with more pictures, unless it says so."""

import json
import time
from typing import Any

from decoder_server.service.store.index.database import Database
from decoder_server.service.store.index.schema import SOUND
from decoder_server.service.store.names import horizon, time_of

Record = dict[str, Any]
END = "~"  # comes after any name or time
IS_LATE = "coalesce(?1 > last_heard + patience, 0)"
ORDERS = {
    "attention": f"""{IS_LATE} DESC, last_heard IS NOT NULL, coalesce(loss >= 0.2, 0) DESC,
        last_heard DESC""",
    "name": "nodes.name COLLATE NOCASE",
    "heard": "last_heard DESC",
    "silent": "last_heard",
    "loss": "loss DESC",
    "signal": "rssi IS NULL, rssi",
}
_WITH_LATEST = f"LEFT JOIN latest ON node = nodes.name AND {SOUND['latest']}"
_SOUND_NODE, _SOUND = SOUND["nodes"], SOUND["pictures"]


def record_of(row: Any) -> Record:
    """Of a picture that is not yet decoded, as much as its name says."""
    name = row["name"]
    return json.loads(row["record"] or "{}") | {"name": name, "received": time_of(name).isoformat()}


def all_nodes(database: Database) -> list[Record]:
    """It reads them a few at a time, so that packets need not wait."""
    nodes: list[Record] = []
    sql = f"""SELECT nodes.name, link, last_heard, pictures, record FROM nodes {_WITH_LATEST}
        WHERE nodes.name > ? AND (last_heard OR pictures) AND {_SOUND_NODE}
        ORDER BY nodes.name LIMIT 200"""
    while rows := database.rows(sql, nodes[-1]["name"] if nodes else ""):
        nodes += [_node_of(row) for row in rows]
    return nodes


def overview(database: Database, search: str, order: str, offset: int, limit: int) -> Record:
    now, found = time.time(), "instr(lower(name), ?2) > 0"
    totals = database.rows(
        f"""SELECT count(*) AS total, total({found}) AS found, total(pictures) AS pictures,
        total({IS_LATE}) AS late, total(last_heard IS NULL) AS never_heard FROM nodes""",
        *(now, search.lower()),
    )
    rows = database.rows(
        f"""SELECT nodes.name, link, last_heard, pictures, rssi, snr, rhythm, loss, record,
        {IS_LATE} AS late FROM (SELECT * FROM nodes WHERE {found}
        ORDER BY {ORDERS[order]}, name LIMIT ?3 OFFSET ?4) AS nodes {_WITH_LATEST}
        WHERE {_SOUND_NODE} ORDER BY {ORDERS[order]}, nodes.name""",
        *(now, search.lower(), limit, offset),
    )
    counts = {name: int(count) for row in totals for name, count in dict(row).items()}
    return counts | {"nodes": [_node_of(row) | {"late": bool(row["late"])} for row in rows]}


def node(database: Database, name: str) -> Record | None:
    sql = f"""SELECT nodes.name, link, last_heard, pictures, rssi, snr, rhythm, loss, record,
        {IS_LATE} AS late FROM nodes {_WITH_LATEST} WHERE nodes.name = ?2 AND {_SOUND_NODE}"""
    rows = database.rows(sql, time.time(), name)
    return _node_of(rows[0]) | {"late": bool(rows[0]["late"])} if rows else None


def pictures(database: Database, node: str, before: str, limit: int) -> list[Record]:
    """Newest first, as are the next few."""
    sql = f"""SELECT name, record FROM pictures WHERE node = ? AND name < ? AND is_stored
        AND {_SOUND} ORDER BY name DESC LIMIT ?"""
    return list(map(record_of, database.rows(sql, node, before, limit)))


def items(
    database: Database, node: str, before: str, after: str | None, limit: int
) -> list[Record]:
    """A clip is one item, whose frames take a while to count, and details are left out. With
    `after`, they are the ones that follow it, and come oldest first."""
    place = "name > ? ORDER BY name" if after else "name < ? ORDER BY name DESC"
    sql = f"""SELECT name, record, clip FROM pictures INDEXED BY items
        WHERE node = ? AND is_item AND {_SOUND} AND {place} LIMIT ?"""
    clip = "FROM pictures INDEXED BY clips WHERE node = ?1 AND clip = ?2"
    count = f"""SELECT (SELECT count(*) {clip}) AS frames, name AS last_frame {clip}
        AND {_SOUND} ORDER BY name DESC LIMIT 1"""
    return [
        record_of(row) | (dict(*database.rows(count, node, row["clip"])) if row["clip"] else {})
        for row in database.rows(sql, node, after or before, limit)
    ]


def frames(database: Database, node: str, clip: str, offset: int, limit: int) -> list[Record]:
    sql = f"""SELECT name, bytes, missing AS blocks_missing FROM (
        SELECT * FROM pictures INDEXED BY clips WHERE node = ? AND clip = ?
        ORDER BY name LIMIT ? OFFSET ?) AS pictures WHERE {_SOUND} ORDER BY name"""
    return list(map(dict, database.rows(sql, node, clip, limit, offset)))


def series(database: Database, node: str, before: str, limit: int) -> list[Record]:
    sql = f"""SELECT name, bytes, lost, sent, missing FROM pictures
        WHERE node = ? AND name < ? AND is_stored AND {_SOUND} ORDER BY name DESC LIMIT ?"""
    return list(map(dict, database.rows(sql, node, min(before, horizon()), limit)))


def last_of_day(database: Database, node: str, day: str) -> str | None:
    """The picture that was taken last on or before that day, or else the first of all. Where a
    picture does not say when it was taken, its arrival counts."""
    sql = f"""SELECT name FROM pictures WHERE node = ? AND moment < ? AND {_SOUND}
        ORDER BY moment {{0}}, name {{0}} LIMIT 1"""
    last = database.value(sql.format("DESC"), node, day + END)
    return last or database.value(sql.format("ASC"), node, END)


def taken_between(database: Database, node: str, first: str, last: str, limit: int) -> list[Any]:
    sql = f"""SELECT name, moment FROM pictures WHERE node = ? AND moment >= ? AND moment < ?
        AND is_stored AND {_SOUND} ORDER BY moment, name LIMIT ?"""
    return database.rows(sql, node, first, last + END, limit)


def latest_with_key(database: Database, node: str, key: int, before: str) -> str | None:
    sql = f"""SELECT name FROM pictures INDEXED BY by_key WHERE key = ? AND node = ? AND name < ?
        AND {_SOUND} ORDER BY name DESC LIMIT 1"""
    return database.value(sql, key, node, before)


def recent(database: Database, node: str, limit: int) -> list[Any]:
    """Oldest first, and those of a wrong clock before them all."""
    sql = f"""SELECT name, is_stored, complete, changed FROM pictures
        WHERE node = ? AND name >= ? AND name < ? AND {_SOUND} ORDER BY name DESC LIMIT ?"""
    spans = (horizon(), END), ("", horizon())
    return [row for span in spans for row in database.rows(sql, node, *span, limit)[::-1]]


def unfinished(database: Database) -> list[Any]:
    sql = f"""SELECT node, name, is_open, is_stored AND record IS NULL AS is_undecoded
        FROM pictures INDEXED BY unfinished WHERE (is_open OR record IS NULL) AND {_SOUND}
        ORDER BY name"""
    return database.rows(sql)


def unread_nodes_on(database: Database, source: str) -> list[str]:
    sql = f"""SELECT node FROM sources INDEXED BY unread WHERE source = ? AND NOT is_read
        AND {SOUND["sources"]}"""
    return [row[0] for row in database.rows(sql, source)]


def owner_of(database: Database, source: str, key: int) -> str | None:
    """Of the nodes that have given their name on that shared link, the last to use that key."""
    sql = f"""SELECT node FROM pictures INDEXED BY by_key WHERE key = ?2 AND (node = ?1
        OR EXISTS (SELECT 1 FROM sources WHERE source = ?1 AND node = pictures.node))
        AND {_SOUND} ORDER BY name DESC LIMIT 1"""
    return database.value(sql, source, key)


def _node_of(row: Any) -> Record:
    fields = dict(row)
    latest = json.loads(fields.pop("record") or "null")
    return fields | {"latest": latest}


def may_be_frames(
    database: Database, node: str, side: str, order: str, name: str, most: int
) -> list[str]:
    """The stored pictures on one side of a name, but for those that are known to be stills."""
    sql = f"""SELECT name FROM pictures WHERE node = ? AND name {side} ? AND is_stored AND {_SOUND}
        AND (clip IS NOT NULL OR record IS NULL) ORDER BY name {order} LIMIT ?"""
    return [row[0] for row in database.rows(sql, node, name, most)]
