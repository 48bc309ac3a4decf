"""Decodes stored pictures on a pool, taking the nodes in turn so that none can starve the rest."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable

from decoder_server.service import details, limits
from decoder_server.service.clips import Clips, Latest, frame_in
from decoder_server.service.folder import GAPS, Record
from decoder_server.service.gallery import Gallery
from decoder_server.service.names import follows, time_of
from decoder_server.service.nodes import Node
from decoder_server.service.notices import Notices
from decoder_server.service.worker import Outcome, Past
from decoder_server.stream.description import Frame

RETRY_SECONDS = 1


class Backlog:
    def __init__(
        self,
        gallery: Gallery,
        notices: Notices,
        find: Callable[[str], Node | None],
        feed_back: Callable[[str, list[bytes]], None],
    ) -> None:
        self.feed_back = feed_back
        self.gallery = gallery
        self.folder = gallery.folder
        self.workers = gallery.workers
        self.status = gallery.workers.status
        self.notices = notices
        self.find = find
        self.clips = Clips(self.folder)
        self._waiting: OrderedDict[str, dict[str, None]] = OrderedDict()
        self._count = asyncio.Semaphore(0)
        self.size = 0
        self.status.backlog.set_function(lambda: self.size)

    def add(self, node: str, name: str) -> None:
        if name not in (names := self._waiting.setdefault(node, {})):
            names[name] = None
            self.size += 1
            self._count.release()

    async def run(self) -> None:
        """One of these runs for each picture that may be decoded at a time."""
        while True:
            await self._count.acquire()
            owner, names = self._waiting.popitem(last=False)
            del names[name := next(iter(names))]
            if names:
                self._waiting[owner] = names
            try:
                if node := self.find(owner):
                    await self._process(node, name)
            except FileNotFoundError:
                pass  # someone has cleared the picture away
            except OSError as error:
                self.status.disk_trouble(error)
                await asyncio.sleep(RETRY_SECONDS)
                self.add(owner, name)
            self.size -= 1

    async def _process(self, node: Node, name: str) -> None:
        file = self.folder.path(node.name, name, ".mote")
        stream, outcome = await self._decode_in_turn(node, name)
        record = {"name": name, "received": time_of(name).isoformat(), "bytes": len(stream)}
        record |= outcome.record | (self.folder.note(node.name, name, ".heard") or {})
        if "error" in record:
            self.status.note("decoding", f"cannot decode {file}: {record['error']}")
        async with node.storing:
            if file.stat().st_size != len(stream):
                return  # late packets have joined it, and it is in the backlog again
            first = await asyncio.to_thread(self._store, node.name, outcome.files, record)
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

    async def _decode_in_turn(self, node: Node, name: str) -> tuple[bytes, Outcome]:
        async with node.decoding:
            stream = await asyncio.to_thread(self.folder.path(node.name, name, ".mote").read_bytes)
            if frame := frame_in(stream):
                return stream, await self._decode_frame(node, name, stream, frame)
        return stream, await self.workers.decode(stream, [])

    async def _decode_frame(self, node: Node, name: str, stream: bytes, frame: Frame) -> Outcome:
        last = self.clips.latest(node.name)
        is_late = last is not None and (
            not follows(name, last.name) or frame.is_late_after(last.frame)
        )
        # Until the node is heard again after a restart, a gap is frames that were decoded before.
        if last and not is_late and (node.link or frame.since(last.frame) == 1):
            past: Past = last.player
        else:
            past = list(await asyncio.to_thread(self.clips.earlier_streams, node.name, name, frame))
        is_behind = len(self._waiting.get(node.name, ())) > limits.FRAMES_BEHIND
        outcome = await self.workers.decode(stream, past, is_hasty=is_behind)
        if outcome.player and not is_late:
            self.clips.keep(node.name, Latest(name, frame, outcome.player))
            self.feed_back(node.name, list(outcome.feedback))
        return outcome
