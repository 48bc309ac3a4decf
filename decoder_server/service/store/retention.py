"""What the server deletes, and only if it is told to."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from decoder_server.service.store.folder import CACHED, SUFFIXES, Folder
from decoder_server.service.store.index.schema import SOUND
from decoder_server.service.store.names import STAMP, time_of

BATCH = 200
log = logging.getLogger(__name__)


@dataclass
class Retention:
    folder: Folder
    picture_bytes: int | None
    stream_seconds: float | None

    def bound_pictures(self) -> None:
        """The PNGs that were made or fetched longest ago go first."""
        index, held = self.folder.index, 0
        total = f"SELECT png_bytes FROM totals WHERE {SOUND['totals']}"
        oldest = f"""SELECT node, name FROM pictures WHERE png_bytes > 0 AND {SOUND["pictures"]}
            ORDER BY png_used LIMIT 1 OFFSET ?"""
        while self.picture_bytes is not None and (index.value(total) or 0) > self.picture_bytes:
            if not (rows := index.rows(oldest, held)):
                return
            held += not self.folder.remove(rows[0]["node"], rows[0]["name"], CACHED)

    def drop_old_streams(self) -> None:
        """Both its name and its file must be that old, as an earlier release's clock may have
        been wrong."""
        if self.stream_seconds is None:
            return
        clock, count = self.folder.clock, 0
        clock.look()
        for span in clock.readings_older_than(self.stream_seconds):
            for node, name, changed in self._named_between(*span):
                readings = time_of(name).timestamp(), changed
                if min(map(clock.age_of, readings)) > self.stream_seconds:
                    count += self.folder.remove(node, name, SUFFIXES)
        if count:
            log.info(f"deleted {count} picture(s) that were older than --keep-streams")

    def _named_between(self, *span: float) -> Iterator[Any]:
        first, last = (datetime.fromtimestamp(end, UTC).strftime(STAMP) for end in span)
        sql = f"""SELECT node, name, changed FROM pictures INDEXED BY by_name
            WHERE (name, node) > (?, ?) AND name < ? AND is_stored AND NOT is_open
            AND {SOUND["pictures"]} ORDER BY name, node LIMIT {BATCH}"""
        after = first, ""
        while rows := self.folder.index.rows(sql, *after, last):
            yield from rows
            after = rows[-1]["name"], rows[-1]["node"]
