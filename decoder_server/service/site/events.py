"""Tells each open page what has changed, as server-sent events."""

import asyncio
import json
from contextlib import suppress

from aiohttp import web

from decoder_server.service import limits
from decoder_server.service.site.guard import HEADERS

GATHER_SECONDS = 0.5  # a busy server tells a page no more often than this
QUIET_SECONDS = 30  # and an idle one this often, since nodes grow late and proxies hang up
MOST_NAMED = 100


class Events:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._viewers: dict[asyncio.Event, set[str]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/events", self._follow, allow_head=False)]

    def note(self, node: str = "") -> None:
        """From any thread."""
        if self._viewers:
            with suppress(RuntimeError):  # the server has stopped
                self._loop.call_soon_threadsafe(self._note, node)

    def _note(self, node: str) -> None:
        for woken, names in self._viewers.items():
            if len(names) <= MOST_NAMED:
                names.add(node)
            woken.set()

    async def _follow(self, request: web.Request) -> web.StreamResponse:
        if len(self._viewers) >= limits.VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{limits.VIEWERS} pages are open already\n")
        own = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        response, woken = web.StreamResponse(headers=HEADERS | own), asyncio.Event()
        names = self._viewers[woken] = set()
        try:
            await response.prepare(request)
            await response.write(b"retry: 2000\n\n")
            while True:
                with suppress(TimeoutError):
                    await asyncio.wait_for(woken.wait(), QUIET_SECONDS)
                event = {"nodes": None if len(names) > MOST_NAMED else sorted(names - {""})}
                names.clear()
                woken.clear()
                await response.write(f"data: {json.dumps(event)}\n\n".encode())
                await asyncio.sleep(GATHER_SECONDS)
        except ConnectionError:
            return response
        finally:
            del self._viewers[woken]
