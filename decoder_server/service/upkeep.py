"""The server's work in the background: the survey of its folder, and retention."""

import asyncio
import time
from collections.abc import Iterator

from decoder_server.service.credentials import Credentials
from decoder_server.service.folder import Folder
from decoder_server.service.index.entries import keep_keyed_nodes
from decoder_server.service.retention import Retention
from decoder_server.service.status import Status
from decoder_server.service.survey import survey

TURN_SECONDS = 0.05  # of surveying, between looks at whether the server is stopping
LOOK_SECONDS = 1
LONGEST_SWEEP_SECONDS = 600  # between looks for old streams


class Upkeep:
    def __init__(
        self, folder: Folder, status: Status, credentials: Credentials, retention: Retention
    ) -> None:
        self.folder = folder
        self.status = status
        self.credentials = credentials
        self.retention = retention
        self.is_indexing = True
        self._keyed: set[str] | None = None

    async def run(self) -> None:
        surveyed, swept_at = -1, None
        pause = min((self.retention.stream_seconds or 0) / 10, LONGEST_SWEEP_SECONDS)
        while True:
            try:
                if surveyed != (restarts := self.folder.index.restarts):
                    self.is_indexing, self._keyed, steps = True, None, survey(self.folder)
                    self.list_keyed_nodes()
                    while await asyncio.to_thread(_take_turn, steps):
                        pass
                    surveyed, self.is_indexing = restarts, False
                    self.status.on_change()
                    await asyncio.to_thread(self.retention.bound_pictures)
                self.list_keyed_nodes()
                if pause and (swept_at is None or time.monotonic() - swept_at > pause):
                    swept_at = time.monotonic()
                    await asyncio.to_thread(self.retention.drop_old_streams)
            except OSError as error:
                self.status.disk_trouble(error)
            await asyncio.sleep(LOOK_SECONDS)

    def list_keyed_nodes(self) -> None:
        names = (self.credentials.keys or {}).keys()
        if self._keyed != names:
            self._keyed = set(names)
            keep_keyed_nodes(self.folder.index, names)
            self.status.on_change()


def _take_turn(steps: Iterator[None]) -> bool:
    """False once there are no more."""
    end = time.monotonic() + TURN_SECONDS
    for _ in steps:
        time.sleep(0.0005)  # lets whoever waits for the index have it
        if time.monotonic() > end:
            return True
    return False
