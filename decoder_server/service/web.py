"""The page, the JSON API, the health route and the metrics."""

import asyncio
import base64
import hmac
import ipaddress
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from decoder_server.service.backlog import Backlog
from decoder_server.service.credentials import Credentials
from decoder_server.service.folder import PICTURE_NAME, Record, time_of
from decoder_server.service.intake import Intake
from decoder_server.service.nodes import Node

PAGE = Path(__file__).parent / "page"
DEFAULT_HISTORY, LONGEST_HISTORY = 24, 500
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class Site:
    def __init__(
        self, intake: Intake, backlog: Backlog, credentials: Credentials, local: bool
    ) -> None:
        self.intake = intake
        self.backlog = backlog
        self.credentials = credentials
        self.local = local

    @property
    def token(self) -> bytes | None:
        return self.credentials.token

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._guard])
        application.add_routes(
            [
                web.get("/", self._page),
                web.get(r"/{file:page\.(js|css)}", self._page),
                web.get("/health", self._health),
                web.get("/metrics", self._metrics),
                web.get("/api/nodes", self._nodes),
                web.get("/api/nodes/{node}/pictures", self._pictures),
                web.get("/api/nodes/{node}/stream.mote", self._stream),
                web.get("/pictures/{node}/{name}.{suffix:(png|mote)}", self._download),
            ]
        )
        return application

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path != "/health" and self.token and not self._has_token(request):
            asking = {"WWW-Authenticate": 'Basic realm="motecam: the token is the password"'}
            raise web.HTTPUnauthorized(headers=asking, text="give the token as the password\n")
        if self.local and not self.token and not _names_this_machine(request):
            # Otherwise any web site could read the pictures, by pointing its own name here.
            raise web.HTTPForbidden(text="open the page as localhost, or start with --token\n")
        response = await handler(request)
        response.headers.update(HEADERS)
        return response

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").strip().partition(" ")
        token = (given.strip() or scheme).encode(errors="replace")
        if scheme.lower() == "basic":
            with suppress(ValueError):
                token = base64.b64decode(token).partition(b":")[2]
        elif given and scheme.lower() != "bearer":
            return False
        return hmac.compare_digest(token, self.token or b"")

    async def _page(self, request: web.Request) -> web.StreamResponse:
        return web.FileResponse(PAGE / request.match_info.get("file", "page.html"))

    async def _health(self, request: web.Request) -> web.Response:
        healthy = not self.intake.status.troubles
        return web.json_response({"healthy": healthy}, status=200 if healthy else 503)

    async def _metrics(self, request: web.Request) -> web.Response:
        body = generate_latest(self.intake.status.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _nodes(self, request: web.Request) -> web.Response:
        nodes = [
            {
                "name": name,
                "link": node.link or None,
                "last_heard": node.last_heard,
                "pictures": node.pictures,
                "unfinished": len(node.unfinished),
                "latest": node.latest,
            }
            for name, node in sorted(self.intake.nodes.items())
        ]
        troubles = list(self.intake.status.troubles.values())
        return web.json_response(
            {
                "nodes": nodes,
                "backlog": self.backlog.size,
                "troubles": troubles,
                "problems": list(self.intake.status.problems.values()),
            }
        )

    async def _history(self, request: web.Request) -> tuple[list[str], bool]:
        """The names that the query asks for, newest first, and whether there are older ones."""
        node = self._node(request).name
        limit, before = (
            request.query.get("limit", str(DEFAULT_HISTORY)),
            request.query.get("before"),
        )
        if not (
            limit.isascii()
            and limit.isdigit()
            and len(limit) < 4
            and 0 < int(limit) <= LONGEST_HISTORY
        ):
            raise web.HTTPBadRequest(text=f"limit must be from 1 to {LONGEST_HISTORY}\n")
        stored = await asyncio.to_thread(self.intake.folder.names, node, ".mote")
        names = [name for name in stored[::-1] if not before or name < before]
        return names[: int(limit)], len(names) > int(limit)

    async def _pictures(self, request: web.Request) -> web.Response:
        node, folder = self._node(request).name, self.intake.folder
        names, more = await self._history(request)

        def read() -> list[Record]:
            return [
                folder.record(node, name) or {"name": name, "received": time_of(name).isoformat()}
                for name in names
            ]

        return web.json_response({"pictures": await asyncio.to_thread(read), "more": more})

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        """Those pictures as one stream, which is how a clip can be decoded."""
        node, (names, _) = self._node(request).name, await self._history(request)
        response = web.StreamResponse(headers=HEADERS)
        await response.prepare(request)
        for name in names[::-1]:
            await response.write(await asyncio.to_thread(self.intake.folder.stream, node, name))
        return response

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name, suffix = request.match_info["name"], request.match_info["suffix"]
        if not PICTURE_NAME.fullmatch(name):
            raise web.HTTPNotFound(text="no such picture\n")
        return web.FileResponse(
            self.intake.folder.path(self._node(request).name, name, f".{suffix}")
        )

    def _node(self, request: web.Request) -> Node:
        if request.match_info["node"] not in self.intake.nodes:
            raise web.HTTPNotFound(text="no such node\n")
        return self.intake.nodes[request.match_info["node"]]


def _names_this_machine(request: web.Request) -> bool:
    try:
        return (
            request.url.host == "localhost"
            or ipaddress.ip_address(request.url.host or "").is_loopback
        )
    except ValueError:
        return False
