"""The page, the overview of the nodes, the health route and the metrics."""

import asyncio
import json
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from decoder_server.service.decoding.backlog import Backlog
from decoder_server.service.downlinks.queues import Downlinks
from decoder_server.service.site.history import Arriving
from decoder_server.service.site.parameters import limit_in, offset_in, text_in
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder, Record
from decoder_server.service.store.index import queries
from decoder_server.service.store.names import time_of
from decoder_server.service.store.upkeep import Upkeep

PAGE = Path(__file__).parent / "page"
SHOWN = 20  # nodes, by default


@dataclass
class Site:
    folder: Folder
    status: Status
    backlog: Backlog
    upkeep: Upkeep
    downlinks: Downlinks
    arriving: Arriving
    links: list[str]  # the addresses at which nodes can reach the server

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get(r"/{file:[a-z]+\.(js|css)}", self._page),
            web.get("/health", self._health),
            web.get("/metrics", self._metrics),
            web.get("/api/nodes", self._nodes),
            web.get("/api/overview", self._overview),
            web.get("/api/nodes/{node}", self._node),
        ]

    async def _page(self, request: web.Request) -> web.StreamResponse:
        return web.FileResponse(PAGE / request.match_info.get("file", "page.html"))

    async def _health(self, request: web.Request) -> web.Response:
        healthy = not self.status.troubles
        return web.json_response({"healthy": healthy}, status=200 if healthy else 503)

    async def _metrics(self, request: web.Request) -> web.Response:
        self.folder.hearing.save()
        body = await asyncio.to_thread(generate_latest, self.status.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _nodes(self, request: web.Request) -> web.Response:
        """All of them, however many."""
        self.folder.hearing.save()
        nodes = await asyncio.to_thread(queries.all_nodes, self.folder.index)
        nodes = await asyncio.to_thread(self._with_downlinks, nodes)
        answer = {"nodes": list(map(self._with_receiving, nodes))} | self._state()
        return web.json_response(text=await asyncio.to_thread(json.dumps, answer))

    async def _overview(self, request: web.Request) -> web.Response:
        order = request.query.get("sort") or "attention"
        if order not in queries.ORDERS:
            raise web.HTTPBadRequest(text=f"sort must be one of {', '.join(queries.ORDERS)}\n")
        search, page = text_in(request, "search"), (offset_in(request), limit_in(request, SHOWN))
        self.folder.hearing.save()
        found = await asyncio.to_thread(queries.overview, self.folder.index, search, order, *page)
        found["nodes"] = list(map(self._with_receiving, self._with_downlinks(found["nodes"])))
        return web.json_response(found | self._state())

    async def _node(self, request: web.Request) -> web.Response:
        self.folder.hearing.save()
        if not (node := queries.node(self.folder.index, request.match_info["node"])):
            raise web.HTTPNotFound(text="no such node\n")
        (node,) = self._with_downlinks([node])
        return web.json_response({"node": self._with_receiving(node)} | self._state())

    def _with_downlinks(self, nodes: list[Record]) -> list[Record]:
        return [node | {"downlinks": self.downlinks.state_of(node["name"])} for node in nodes]

    def _with_receiving(self, summary: Record) -> Record:
        arriving = self.arriving(summary["name"])
        receiving = [
            {
                "name": name,
                "received": time_of(name).isoformat(),
                "packets": picture.arrived,
                "packets_sent": picture.count,
            }
            for name, picture in arriving.items()
            if not picture.complete
        ]
        return summary | {"unfinished": len(arriving), "receiving": receiving[::-1]}

    def _state(self) -> Record:
        return {
            "backlog": self.backlog.size,
            "troubles": list(self.status.troubles.values()),
            "problems": list(self.status.problems.values()),
            "indexing": self.upkeep.is_indexing,
            "links": self.links,
        }
