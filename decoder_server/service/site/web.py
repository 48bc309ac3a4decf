"""The page, the overview of the nodes, the health route and the metrics."""

import asyncio
import json
from pathlib import Path

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from decoder_server.service.decoding.backlog import Backlog
from decoder_server.service.intake.intake import Intake
from decoder_server.service.site.parameters import limit_in, offset_in, text_in
from decoder_server.service.store.folder import Record
from decoder_server.service.store.index import queries
from decoder_server.service.store.names import time_of
from decoder_server.service.upkeep import Upkeep

PAGE = Path(__file__).parent / "page"
DEFAULT_NODES = 20


class Site:
    """`links` are the addresses at which nodes can reach the server."""

    def __init__(self, intake: Intake, backlog: Backlog, upkeep: Upkeep, links: list[str]) -> None:
        self.intake = intake
        self.index = intake.folder.index
        self.backlog = backlog
        self.upkeep = upkeep
        self.links = links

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
        healthy = not self.intake.status.troubles
        return web.json_response({"healthy": healthy}, status=200 if healthy else 503)

    async def _metrics(self, request: web.Request) -> web.Response:
        self.intake.save_heard()
        body = await asyncio.to_thread(generate_latest, self.intake.status.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _nodes(self, request: web.Request) -> web.Response:
        """All of them, however many."""
        self.intake.save_heard()
        nodes = await asyncio.to_thread(lambda: self._with_downlinks(queries.all_nodes(self.index)))
        answer = {"nodes": list(map(self._with_receiving, nodes))} | self._state()
        return web.json_response(text=await asyncio.to_thread(json.dumps, answer))

    async def _overview(self, request: web.Request) -> web.Response:
        order = request.query.get("sort") or "attention"
        if order not in queries.ORDERS:
            raise web.HTTPBadRequest(text=f"sort must be one of {', '.join(queries.ORDERS)}\n")
        choice = (
            text_in(request, "search"),
            order,
            offset_in(request),
            limit_in(request, DEFAULT_NODES),
        )
        self.intake.save_heard()
        found = await asyncio.to_thread(queries.overview, self.index, *choice)
        found["nodes"] = list(map(self._with_receiving, self._with_downlinks(found["nodes"])))
        return web.json_response(found | self._state())

    async def _node(self, request: web.Request) -> web.Response:
        self.intake.save_heard()
        if not (node := queries.node(self.index, request.match_info["node"])):
            raise web.HTTPNotFound(text="no such node\n")
        (node,) = self._with_downlinks([node])
        return web.json_response({"node": self._with_receiving(node)} | self._state())

    def _with_downlinks(self, nodes: list[Record]) -> list[Record]:
        return [
            node | {"downlinks": self.intake.downlinks.state_of(node["name"])} for node in nodes
        ]

    def _with_receiving(self, summary: Record) -> Record:
        node = self.intake.nodes.get(summary["name"])
        receiving = [
            {
                "name": entry.name,
                "received": time_of(entry.name).isoformat(),
                "packets": entry.picture.arrived,
                "packets_sent": entry.picture.count,
            }
            for entry in (node.unfinished.values() if node else ())
            if not entry.picture.complete
        ]
        return summary | {
            "unfinished": len(node.unfinished) if node else 0,
            "receiving": receiving[::-1],
        }

    def _state(self) -> Record:
        status = self.intake.status
        return {
            "backlog": self.backlog.size,
            "troubles": list(status.troubles.values()),
            "problems": list(status.problems.values()),
            "indexing": self.upkeep.is_indexing,
            "links": self.links,
        }
