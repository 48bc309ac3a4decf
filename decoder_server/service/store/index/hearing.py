"""When each node was last heard, and how well. It is saved in batches, since packets come fast."""

import time
from collections.abc import Callable

from decoder_server.service.store.index.database import Database
from decoder_server.service.store.index.entries import note_heard
from decoder_server.uplinks.uplink import Reception


class Hearing:
    def __init__(self, database: Database, on_change: Callable[[str], None]) -> None:
        self._database, self._on_change = database, on_change
        self._unsaved: dict[str, tuple[float, str, tuple[float | None, float | None]]] = {}

    def note(self, node: str, link: str, reception: Reception | None) -> None:
        self._unsaved[node] = time.time(), link, (reception or Reception())[:2]

    def save(self) -> None:
        if not self._unsaved:
            return
        with self._database.together():
            while self._unsaved:
                node, heard = self._unsaved.popitem()
                note_heard(self._database, node, *heard)
                self._on_change(node)
