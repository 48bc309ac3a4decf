"""The page, the JSON API, the health route and the metrics."""

import asyncio
from pathlib import Path

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from decoder_server.service.backlog import Backlog
from decoder_server.service.folder import PICTURE_NAME, Record, time_of
from decoder_server.service.guard import HEADERS
from decoder_server.service.intake import Intake
from decoder_server.service.nodes import Node

PAGE = Path(__file__).parent / "page"
DEFAULT_HISTORY, LONGEST_HISTORY = 24, 500


class Site:
    def __init__(self, intake: Intake, backlog: Backlog) -> None:
        self.intake = intake
        self.backlog = backlog

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get(r"/{file:[a-z]+\.(js|css)}", self._page),
            web.get("/health", self._health),
            web.get("/metrics", self._metrics),
            web.get("/api/nodes", self._nodes),
            web.get("/api/nodes/{node}/pictures", self._pictures),
            web.get("/api/nodes/{node}/stream.mote", self._stream),
            web.get(
                r"/pictures/{node}/{name:[^/.]+\.[^/.]+}.{suffix:(png|mote|detailed\.png)}",
                self._download,
            ),
        ]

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
        return node_in(request, self.intake)


def node_in(request: web.Request, intake: Intake) -> Node:
    if request.match_info["node"] not in intake.nodes:
        raise web.HTTPNotFound(text="no such node\n")
    return intake.nodes[request.match_info["node"]]
