"""Decodes stored pictures on a pool, taking the nodes in turn so that none can starve the rest."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress

from decoder_server.service import limits
from decoder_server.service.decoding import details
from decoder_server.service.decoding.clips import ClipDecoder
from decoder_server.service.decoding.gallery import Gallery
from decoder_server.service.decoding.notices import Notices
from decoder_server.service.decoding.stale import Stale
from decoder_server.service.decoding.timeline import frame_in
from decoder_server.service.decoding.worker import Outcome
from decoder_server.service.store.folder import GAPS, THUMBNAIL, Locks, Record
from decoder_server.service.store.names import time_of
from decoder_server.service.store.survey import is_known

RETRY_SECONDS = 1
TICK_SECONDS = 0.5  # how late the end of a pause may be noticed
STALE = ""  # among a node's names, it stands for its next stale frame


class Backlog:
    def __init__(
        self,
        gallery: Gallery,
        notices: Notices,
        feed_back: Callable[[str, list[bytes]], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.gallery = gallery
        self.folder = gallery.folder
        self.workers = gallery.workers
        self.status = gallery.workers.status
        self.notices = notices
        self.feed_back = feed_back
        self.clips = ClipDecoder(self.folder, self.workers)
        self.stale = Stale(self.folder, clock)
        self._waiting: OrderedDict[str, dict[str, None]] = OrderedDict()
        self._woken = asyncio.Event()
        self._count = 0
        self._decoding = Locks()  # they keep a clip's frames in order
        self.status.backlog.set_function(lambda: self.size)

    @property
    def size(self) -> int:
        return self._count + self.stale.count

    def add(self, node: str, name: str) -> None:
        if name not in (names := self._waiting.setdefault(node, {})):
            names[name] = None
            self._count += name != STALE
            self._woken.set()

    async def run(self) -> None:
        """One of these runs for each picture that may be decoded at a time."""
        while True:
            if not await self.step():
                self._woken.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(TICK_SECONDS):
                        await self._woken.wait()

    async def step(self) -> bool:
        """Takes one turn. False if there is nothing to do just now."""
        for node in self.stale.start_sweeps():
            self.add(node, STALE)
        if not self._waiting:
            return False
        node, names = self._waiting.popitem(last=False)
        del names[name := next(iter(names))]
        if names:
            self._waiting[node] = names
        try:
            if name == STALE:
                await self._sweep(node)
            elif is_known(self.folder, node):
                await self._process(node, name)
        except FileNotFoundError:
            pass  # someone has cleared the picture away
        except OSError as error:
            self.status.disk_trouble(error)
            await asyncio.sleep(RETRY_SECONDS)
            self.add(node, name)
        self._count -= name != STALE
        return True

    async def _sweep(self, node: str) -> None:
        if not (name := self.stale.next_of(node)):
            return
        try:
            if not is_known(self.folder, node):
                raise FileNotFoundError(node)
            async with self._decoding[node]:
                await self._decode_frame(node, name, is_stale=True)
        except FileNotFoundError:
            self.stale.clear(node, name)  # someone has cleared the frame away
        self.add(node, STALE)

    async def _process(self, node: str, name: str) -> None:
        async with self._decoding[node]:
            stream = await self._stream(node, name)
            if frame_in(stream):
                for own in await self.clips.undecoded_up_to(node, name):
                    await self._decode_frame(node, own)
                return
        await self._finish(node, name, stream, await self.workers.decode(stream, []))

    async def _stream(self, node: str, name: str) -> bytes:
        return await asyncio.to_thread(self.folder.path(node, name, ".mote").read_bytes)

    async def _decode_frame(self, node: str, name: str, is_stale: bool = False) -> None:
        stream = await self._stream(node, name)
        is_behind = len(self._waiting.get(node, ())) > limits.FRAMES_BEHIND
        outcome = await self.clips.decode(node, name, stream, is_hasty=is_behind)
        later = await self.clips.next_after(node, name)
        # A thumbnail outlasts late packets, --keep-pictures and restarts.
        if not any(self.folder.path(node, own, THUMBNAIL).exists() for own in (name, *later)):
            self.feed_back(node, list(outcome.feedback))
        # Before its own record is written; so after a crash, either both are there or it is redone.
        for own, record in later.items():
            if record and record.get("reference", "") not in (None, outcome.fingerprint):
                await self.stale.mark(node, own, record)
        await self._finish(node, name, stream, outcome)
        self.stale.clear(node, name)
        self.stale.count_decoding(node, is_stale)

    async def _finish(self, node: str, name: str, stream: bytes, outcome: Outcome) -> None:
        file = self.folder.path(node, name, ".mote")
        record = {"name": name, "received": time_of(name).isoformat(), "bytes": len(stream)}
        record |= outcome.record | (self.folder.note(node, name, ".heard") or {})
        if "error" in record:
            self.status.note("decoding", f"cannot decode {file}: {record['error']}")
        async with self.folder.storing[node]:
            if file.stat().st_size != len(stream):
                return  # late packets have joined it, and it is in the backlog again
            first = await asyncio.to_thread(self._store, node, outcome.files, record)
        self.notices.offer(node, name)
        self.status.recovered("disk")
        if first:
            await self.gallery.lay_details_over(node, first)

    def _store(self, node: str, files: dict[str, bytes], record: Record) -> str | None:
        """Gives the picture whose details this changes."""
        folder, name = self.folder, record["name"]
        first = details.first_picture_of(folder, node, record) if record.get("detail") else None
        if first:
            record["detail"]["of"] = first
            known = details.details_of(folder, node, first)
            folder.keep_note(node, first, ".details", sorted({*known, name}), durable=True)
        self.notices.promise(node, name)
        if GAPS not in files:
            folder.path(node, name, GAPS).unlink(missing_ok=True)
        folder.store_decoded(node, name, files, record)
        self.gallery.retention.bound_pictures()
        return first or (name if details.details_of(folder, node, name) else None)
