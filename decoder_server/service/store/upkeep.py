"""The server's work in the background: the survey of its folder, and retention."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass

from decoder_server.service.credentials import Credentials
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.index.entries import keep_nodes_with_secrets
from decoder_server.service.store.retention import Retention
from decoder_server.service.store.survey import survey

TURN_SECONDS = 0.05  # of surveying, between looks at whether the server is stopping
LOOK_SECONDS = 1
LONGEST_SWEEP_SECONDS = 600  # between looks for old streams
CHECK_SECONDS = 24 * 3600  # between readings of the whole index


@dataclass
class Upkeep:
    folder: Folder
    status: Status
    credentials: Credentials
    retention: Retention
    _surveyed: int | None = None  # the index's restarts, as of the last whole survey
    _listed: set[str] | None = None

    @property
    def is_indexing(self) -> bool:
        return self._surveyed != self.folder.index.restarts

    async def run(self) -> None:
        await asyncio.gather(self._watch_clock(), self._keep_folder())

    async def _watch_clock(self) -> None:
        clock, told = self.folder.clock, 0
        while True:
            await asyncio.to_thread(clock.look)
            if told != clock.jumps:
                told = clock.jumps
                self.status.note("clock", "the clock has jumped; that makes no picture older")
            await asyncio.sleep(LOOK_SECONDS)

    async def _keep_folder(self) -> None:
        index, clock = self.folder.index, self.folder.clock
        pause = min((self.retention.stream_seconds or 0) / 10, LONGEST_SWEEP_SECONDS)
        check_at, sweep_at, swept_changes = time.monotonic() + CHECK_SECONDS, 0.0, clock.changes
        while True:
            try:
                if time.monotonic() > check_at:
                    check_at = time.monotonic() + CHECK_SECONDS
                    await asyncio.to_thread(index.check)
                await asyncio.to_thread(index.rows, "SELECT 1")  # notices a file that was cut
                while self.is_indexing:
                    await self._survey()
                self.list_nodes_with_secrets()
                await asyncio.to_thread(self.retention.bound_pictures)
                if pause and (time.monotonic() > sweep_at or swept_changes != clock.changes):
                    sweep_at, swept_changes = time.monotonic() + pause, clock.changes
                    await asyncio.to_thread(self.retention.drop_old_streams)
            except OSError as error:
                self.status.disk_trouble(error)
            await asyncio.sleep(LOOK_SECONDS)

    async def _survey(self) -> None:
        """It ends early if the index starts again."""
        index = self.folder.index
        restarts, steps, self._listed = index.restarts, survey(self.folder), None
        self.list_nodes_with_secrets()
        while restarts == index.restarts and await asyncio.to_thread(_take_turn, steps):
            pass
        self._surveyed = restarts
        self.status.on_change()

    def list_nodes_with_secrets(self) -> None:
        names = (self.credentials.secrets or {}).keys()
        if self._listed != names:
            self._listed = set(names)
            keep_nodes_with_secrets(self.folder.index, names)
            self.status.on_change()


def _take_turn(steps: Iterator[None]) -> bool:
    """False once there are no more."""
    end = time.monotonic() + TURN_SECONDS
    for _ in steps:
        time.sleep(0.0005)  # lets whoever waits for the index have it
        if time.monotonic() > end:
            return True
    return False
