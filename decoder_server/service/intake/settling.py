"""Moves pictures from memory to their stored streams, and hands them on to be decoded."""

import asyncio
from collections.abc import Callable
from functools import partial

from decoder_server.service import limits
from decoder_server.service.intake.journal import Journal
from decoder_server.service.intake.nodes import KnownNode, Unfinished
from decoder_server.service.intake.storing import Sorted, store_sorted
from decoder_server.service.intake.waiting import Waiting
from decoder_server.service.store.index import entries
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.description import frame_of
from encoder_node.errors import MotecamError

RETRY_SECONDS = 1


class Settler:
    def __init__(
        self, journal: Journal, waiting: Waiting, decode: Callable[[str, str], None]
    ) -> None:
        self.journal, self.waiting, self.decode = journal, waiting, decode
        self.folder, self.status, self.clock = journal.folder, journal.status, journal.clock
        self._flushing = asyncio.Lock()
        self.status.unsaved.set_function(lambda: len(self._unsaved()))

    def settle(self, entry: Unfinished) -> asyncio.Task[None]:
        if entry.picture.description and frame_of(entry.picture.description):
            # A clip does not wait for the rest of its earlier frames.
            for earlier in [e for e in entry.node.unfinished.values() if e.name < entry.name]:
                earlier.deadline = 0
                earlier.settling = earlier.settling or asyncio.create_task(self._settle(earlier))
        entry.settling = entry.settling or asyncio.create_task(self._settle(entry))
        return entry.settling

    async def is_on_disk(self, node: KnownNode) -> bool:
        """Whether all that has come from it is, once this returns. Many callers share a flush."""
        for entry in [entry for entry in node.unfinished.values() if not entry.journaled]:
            await asyncio.shield(self.settle(entry))
        async with self._flushing:
            self.waiting.save()
            try:
                await self.folder.flush()
            except OSError as error:
                self.status.disk_trouble(error)
                return False
        held = node.unfinished.values()
        return all(entry.journaled for entry in held) and not self.waiting.is_failing

    async def save_the_rest(self) -> None:
        """A last try, for what the disk has refused. Raises MotecamError if that is lost."""
        await asyncio.gather(*map(self.settle, self._unsaved()))
        lost = [f"{entry.node.name}/{entry.name}" for entry in self._unsaved()]
        losses = [f"{len(lost)} picture(s) in memory are lost: {', '.join(lost[:5])}"] * bool(lost)
        if self.waiting.unsaved and self.waiting.count():
            losses.append("packets that waited for their description are lost")
        if losses:
            self.status.errors.labels("lost at exit").inc(max(len(lost), 1))
            raise MotecamError(f"stopped while the disk could not be written; {'; '.join(losses)}")

    def _unsaved(self) -> list[Unfinished]:
        return [entry for entry in self.journal.entries() if not entry.journaled]

    async def _settle(self, entry: Unfinished) -> None:
        # One at a time, so that a repeat meets its original on disk.
        async with self.folder.storing[entry.node.name]:
            try:
                if entry.is_open:
                    await self._store(entry.node, entry)
            except OSError as error:
                self.status.disk_trouble(error)
                entry.journaled, entry.deadline = False, self.clock() + RETRY_SECONDS
            finally:
                entry.settling = None

    async def _store(self, node: KnownNode, entry: Unfinished) -> None:
        key, count, bundle = entry.picture.key, len(entry.picture.arrivals), self.journal.bundle
        snapshot = Received.of(key, entry.picture.arrivals)
        place = node.name, entry.name, snapshot, list(node.stored_with(key))
        name_another = partial(self.journal.new_name, node, key)
        found = await asyncio.to_thread(store_sorted, self.folder, bundle, *place, name_another)
        self.status.recovered("disk")
        if not entry.is_open:
            return
        for item in found:
            self._account_for(node, entry, item, is_last=item is found[-1])
        since, old_name = entry.picture.arrivals[count:], entry.name
        if len(found) > 1:
            entry.name = found[-1].name or name_another()
            entry.picture = Received.of(key, [*found[-1].picture.arrivals, *since], bundle)
            self.journal.count(entry)
        is_over = not since and (entry.picture.complete or entry.deadline <= self.clock())
        self.journal.rewrite(entry, old_name, is_over, has_stream=bool(found[-1].name))
        if entry.undecoded and (is_over or entry.picture.complete):
            entry.undecoded = False
            self.decode(node.name, entry.name)
        if is_over:
            self.journal.drop(entry)
        elif since and entry.picture.complete:
            entry.deadline = 0

    def _account_for(self, node: KnownNode, entry: Unfinished, item: Sorted, is_last: bool) -> None:
        name, picture, changed = item
        if name is None and not picture.description:
            what = f"{len(picture.packets)} packet(s) from {node.name} lack their description"
            self.status.note("no description", f"{what}, and share another picture's key")
        if name is None or not changed:
            return
        if name not in node.stored_with(picture.key):
            state = "whole" if picture.complete else "partial"
            entries.count_picture(self.folder.index, node.name, state, picture.lost or 0)
        elif picture.complete:
            entries.count_picture(self.folder.index, node.name, "mended", 0)
        joins_until = None if picture.complete else self.clock() + limits.JOIN_SECONDS
        for forgotten in node.remember(name, joins_until):
            self.folder.drop_journals(node.name, forgotten, ".again")
        if is_last:
            entry.undecoded = True
        else:
            self.decode(node.name, name)
