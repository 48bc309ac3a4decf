"""Decodes stored pictures on a pool, taking the nodes in turn so that none can starve the rest."""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack

from decoder_server.jobs.pool import NO_WORKERS, lacks_workers
from decoder_server.methods.table import AUTO, FASTEST
from decoder_server.service import details, limits
from decoder_server.service.clips import Clips, Latest, frame_in
from decoder_server.service.folder import Folder, Record, follows, time_of
from decoder_server.service.nodes import Node
from decoder_server.service.notices import Notices
from decoder_server.service.status import Status
from decoder_server.service.worker import Outcome, Past, decode_stream
from decoder_server.stream.description import Frame
from encoder_node.bundle import Bundle
from encoder_node.errors import MotecamError, explain

RETRY_SECONDS = 1
WORKER_CHECK_SECONDS = 2


class Backlog:
    def __init__(
        self,
        folder: Folder,
        status: Status,
        open_pool: Callable[[], AbstractContextManager[Executor]],
        method: str,
        bundle: Bundle,
        as_sent: bool,
        notices: Notices,
    ) -> None:
        self.notices = notices
        self.folder = folder
        self.status = status
        self.method = method
        self.bundle = bundle
        self.as_sent = as_sent
        self.clips = Clips(folder)
        self._open_pool = open_pool
        self._pools = ExitStack()
        self._pool: Executor | None = self._pools.enter_context(open_pool())
        self._replacing = asyncio.Lock()
        self._waiting: OrderedDict[str, tuple[Node, deque[str]]] = OrderedDict()
        self._count = asyncio.Semaphore(0)
        self.size = 0
        status.backlog.set_function(lambda: self.size)

    def add(self, node: Node, name: str) -> None:
        self._waiting.setdefault(node.name, (node, deque()))[1].append(name)
        self.size += 1
        self._count.release()

    async def run(self) -> None:
        """One of these runs for each picture that may be decoded at a time."""
        while True:
            await self._count.acquire()
            _, (node, names) = self._waiting.popitem(last=False)
            name = names.popleft()
            if names:
                self._waiting[node.name] = node, names
            try:
                await self._process(node, name)
            except FileNotFoundError:
                pass  # someone has cleared the picture away
            except OSError as error:
                self.status.disk_trouble(error)
                await asyncio.sleep(RETRY_SECONDS)
                self.add(node, name)
            self.size -= 1

    async def watch_workers(self) -> None:
        """A cluster with no workers takes tasks, and never fails them."""
        while True:
            is_empty = await asyncio.to_thread(lacks_workers, self._pool) if self._pool else False
            if is_empty:
                self.status.trouble("no workers", NO_WORKERS)
            else:
                self.status.recovered("no workers")
            await asyncio.sleep(WORKER_CHECK_SECONDS)

    def close(self) -> None:
        self._pools.close()

    async def _process(self, node: Node, name: str) -> None:
        file = self.folder.path(node.name, name, ".mote")
        stream, outcome = await self._decode_in_turn(node, name)
        png, record = outcome.png, outcome.record
        record = {
            "name": name,
            "received": time_of(name).isoformat(),
            "bytes": len(stream),
        } | record
        record |= self.folder.note(node.name, name, ".heard") or {}
        if "error" in record:
            self.status.note("decoding", f"cannot decode {file}: {record['error']}")
        async with node.storing:
            if file.stat().st_size != len(stream):
                return  # late packets have joined it, and it is in the backlog again
            shown = await asyncio.to_thread(self._store, node.name, png, record)
        self.notices.offer(node, name)
        self.status.recovered("disk")
        if shown and (
            node.latest is None
            or shown["name"] in (node.last_name, node.latest["name"])
            or follows(shown["name"], node.latest["name"])
        ):
            node.latest = shown

    def _store(self, node: str, png: bytes | None, record: Record) -> Record | None:
        """Gives the record to show, which for a detail is that of its first picture."""
        folder, name = self.folder, record["name"]
        first = details.first_picture_of(folder, node, record) if record.get("detail") else None
        if first:
            record["detail"]["of"] = first
            known = details.details_of(folder, node, first)
            folder.keep_note(node, first, ".details", sorted({*known, name}), durable=True)
        self.notices.promise(node, name)
        folder.store_decoded(node, name, png, record)
        shown = folder.record(node, first) if first else record
        if (
            shown
            and "error" not in shown
            and (names := details.details_of(folder, node, shown["name"]))
        ):
            details.lay_over(folder, node, shown, names)
            shown["details"] = names
            shown["detail_bytes"] = sum(len(folder.stream(node, own)) for own in names)
            folder.store_decoded(node, shown["name"], None, shown)
        return shown

    async def _decode_in_turn(self, node: Node, name: str) -> tuple[bytes, Outcome]:
        async with node.decoding:
            stream = await asyncio.to_thread(self.folder.path(node.name, name, ".mote").read_bytes)
            if frame := frame_in(stream):
                return stream, await self._decode_frame(node, name, stream, frame)
        return stream, await self._decode(stream, [], self.method)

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
        _, waiting = self._waiting.get(node.name, (node, ()))
        hurry = self.method == AUTO and len(waiting) > limits.FRAMES_BEHIND
        outcome = await self._decode(stream, past, FASTEST if hurry else self.method)
        if outcome.player and not is_late:
            self.clips.keep(node.name, Latest(name, frame, outcome.player))
            for payload in outcome.feedback:
                if node.reply:
                    node.reply(payload)
        return outcome

    async def _decode(self, stream: bytes, past: Past, method: str) -> Outcome:
        for _ in range(limits.DECODE_ATTEMPTS):
            pool = await self._working_pool()
            started = time.monotonic()
            try:
                task = await asyncio.to_thread(
                    pool.submit, decode_stream, stream, past, method, self.bundle, self.as_sent
                )
                result = await asyncio.wrap_future(task)
                self.status.decoding.observe(time.monotonic() - started)
                return result
            except (Exception, asyncio.CancelledError) as error:
                # A lost cluster cancels its tasks, which is not this task being cancelled.
                current = asyncio.current_task()
                if current and current.cancelling():
                    raise
                self.status.note("worker", f"a decoding worker died; starting again ({error!r})")
                self._pool = None if self._pool is pool else self._pool
        return Outcome({"error": f"its worker died {limits.DECODE_ATTEMPTS} times"})

    async def _working_pool(self) -> Executor:
        async with self._replacing:
            while self._pool is None:
                await asyncio.to_thread(self._pools.close)
                try:
                    self._pool = await asyncio.to_thread(
                        self._pools.enter_context, self._open_pool()
                    )
                    self.status.recovered("workers")
                except (MotecamError, OSError) as error:
                    self.status.trouble("workers", explain(error))
                    await asyncio.sleep(RETRY_SECONDS)
            return self._pool
