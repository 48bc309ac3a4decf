"""When each node was last heard, and how well. It is saved in batches, since packets come fast."""

import time
from collections.abc import Callable

from decoder_server.service.store.index.database import Database
from decoder_server.uplinks.uplink import Reception


class Hearing:
    def __init__(self, database: Database, on_change: Callable[[str], None]) -> None:
        self._database, self._on_change = database, on_change
        self._unsaved: dict[str, tuple[object, ...]] = {}

    def note(self, node: str, link: str, reception: Reception | None) -> None:
        self._unsaved[node] = time.time(), link, *(reception or Reception())[:2]

    def save(self) -> None:
        if not self._unsaved:
            return
        sql = """INSERT INTO nodes (name, last_heard, link, rssi, snr) VALUES (?1, ?2, ?3, ?4, ?5)
            ON CONFLICT DO UPDATE SET last_heard = ?2, link = ?3, rssi = ?4, snr = ?5"""
        with self._database.together():
            while self._unsaved:
                node, heard = self._unsaved.popitem()
                self._database.rows(sql, node, *heard)
                self._on_change(node)
