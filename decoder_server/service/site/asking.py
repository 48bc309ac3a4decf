"""The routes by which an operator asks a node for more of a picture."""

from typing import Any

from aiohttp import web

from decoder_server.service.downlinks.queues import Downlinks
from decoder_server.service.site.parameters import node_in
from decoder_server.service.store.names import PICTURE_NAME
from encoder_node.errors import MotecamError, explain
from encoder_node.picture.boxes import Box, box_from
from encoder_node.wire.requests import LARGEST_BUDGET

FEWEST_BYTES = 64
FORM = 'post JSON like {"picture": NAME, "bytes": 2000, "box": "320x460+960+860"}'


class RequestRoutes:
    def __init__(self, downlinks: Downlinks) -> None:
        self.downlinks, self.requests, self.folder = downlinks, downlinks.requests, downlinks.folder

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/nodes/{node}/requests", self._list),
            web.post("/api/nodes/{node}/requests", self._add),
            web.delete(r"/api/nodes/{node}/requests/{number:[0-9]{1,5}}", self._withdraw),
        ]

    async def _list(self, request: web.Request) -> web.Response:
        node = node_in(request, self.folder)
        return web.json_response({"requests": self.requests.of(node)[::-1]})

    async def _add(self, request: web.Request) -> web.Response:
        node = node_in(request, self.folder)
        if not (state := self.downlinks.state_of(node))["way_back"]:
            raise web.HTTPConflict(text=f"{node} cannot be asked, since {state['reason']}\n")
        try:
            given = await request.json()
        except (ValueError, RecursionError):
            given = None
        try:
            entry = self.requests.add(node, *self._read(node, given))
        except MotecamError as error:
            raise web.HTTPBadRequest(text=f"{error}\n") from None
        except OSError as error:
            raise web.HTTPServiceUnavailable(text=f"{explain(error)}\n") from None
        self.downlinks.flush(node, is_heard=False)
        return web.json_response(entry, status=201)

    async def _withdraw(self, request: web.Request) -> web.Response:
        node = node_in(request, self.folder)
        if not self.requests.withdraw(node, int(request.match_info["number"])):
            raise web.HTTPNotFound(text="no such request is open\n")
        return web.Response(status=204)

    def _read(self, node: str, given: Any) -> tuple[str, int, Box | None]:
        if not isinstance(given, dict) or not given.keys() <= {"picture", "bytes", "box"}:
            raise MotecamError(FORM)
        name, budget = given.get("picture"), given.get("bytes")
        if type(budget) is not int or not FEWEST_BYTES <= budget <= LARGEST_BUDGET:
            raise MotecamError(
                f"bytes must be a whole number from {FEWEST_BYTES} to {LARGEST_BUDGET}"
            )
        is_name = isinstance(name, str) and PICTURE_NAME.fullmatch(name)
        record = self.folder.record(node, str(name)) if is_name else None
        if not record or "width" not in record:
            raise MotecamError(f"{node} has no such picture, or it is not decoded yet")
        if record["frame"] or record.get("detail"):
            raise MotecamError(
                "more can be asked of a still, but not of a detail or a clip's frame"
            )
        box = None if given.get("box") is None else box_from(given["box"])
        width, height = record["width"], record["height"]
        if box and (box.left + box.width > width or box.top + box.height > height):
            raise MotecamError(f"the box {box} leaves the {width}x{height} picture")
        return str(name), budget, box
