"""What the server deletes, and only if it is told to."""

import logging
import time
from datetime import UTC, datetime

from decoder_server.service.folder import CACHED, SUFFIXES, Folder
from decoder_server.service.names import STAMP

BATCH = 200
log = logging.getLogger(__name__)


class Retention:
    def __init__(
        self, folder: Folder, picture_bytes: int | None, stream_seconds: float | None
    ) -> None:
        self.folder = folder
        self.picture_bytes = picture_bytes
        self.stream_seconds = stream_seconds

    def bound_pictures(self) -> None:
        """The PNGs that were made or fetched longest ago go first."""
        index, oldest = self.folder.index, "SELECT node, name FROM pictures WHERE png_bytes > 0"
        while self.picture_bytes is not None:
            is_within = (index.value("SELECT png_bytes FROM totals") or 0) <= self.picture_bytes
            if is_within or not (rows := index.rows(f"{oldest} ORDER BY png_used LIMIT 1")):
                return
            self.folder.remove(rows[0]["node"], rows[0]["name"], CACHED)

    def drop_old_streams(self) -> None:
        """Both its name and its file must be that old, since a clock may once have been wrong."""
        if self.stream_seconds is None:
            return
        count, limit = 0, max(time.time() - self.stream_seconds, 0)
        stamp = datetime.fromtimestamp(limit, UTC).strftime(STAMP)
        sql = """SELECT node, name FROM pictures INDEXED BY by_name
            WHERE name < ? AND changed < ? AND is_stored AND NOT is_open LIMIT ?"""
        while rows := self.folder.index.rows(sql, stamp, limit, BATCH):
            for node, name in rows:
                self.folder.remove(node, name, SUFFIXES)
            count += len(rows)
        if count:
            log.info(f"deleted {count} picture(s) that were older than --keep-streams")
