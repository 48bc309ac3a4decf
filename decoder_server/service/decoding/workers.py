"""The pool on which pictures are decoded. A worker that dies is replaced."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from functools import partial

from decoder_server.jobs.pool import NO_WORKERS, lacks_workers
from decoder_server.methods.table import AUTO, FASTEST
from decoder_server.service import limits
from decoder_server.service.decoding.worker import Outcome, Past, decode_stream
from decoder_server.service.status import Status
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError, explain

RETRY_SECONDS = 1
WORKER_CHECK_SECONDS = 2


@dataclass
class Workers:
    status: Status
    open_pool: Callable[[], AbstractContextManager[Executor]]
    method: str
    bundle: Bundle
    as_sent: bool

    def __post_init__(self) -> None:
        self._pools = ExitStack()
        self._pool: Executor | None = self._pools.enter_context(self.open_pool())
        self._replacing = asyncio.Lock()

    async def watch(self) -> None:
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

    async def decode(
        self, stream: bytes, past: Past, is_hasty: bool = False, is_preview: bool = False
    ) -> Outcome:
        method = FASTEST if is_preview or (is_hasty and self.method == AUTO) else self.method
        for _ in range(limits.DECODE_ATTEMPTS):
            pool = await self._working_pool()
            started = time.monotonic()
            try:
                job = stream, past, method, self.bundle, self.as_sent or is_preview
                task = await asyncio.to_thread(pool.submit, partial(decode_stream, *job))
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
        return Outcome({"error": f"its worker died {limits.DECODE_ATTEMPTS} times"}, {})

    async def _working_pool(self) -> Executor:
        async with self._replacing:
            while self._pool is None:
                await asyncio.to_thread(self._pools.close)
                try:
                    self._pool = await asyncio.to_thread(
                        self._pools.enter_context, self.open_pool()
                    )
                    self.status.recovered("workers")
                except (MotecamError, OSError) as error:
                    self.status.trouble("workers", explain(error))
                    await asyncio.sleep(RETRY_SECONDS)
            return self._pool
