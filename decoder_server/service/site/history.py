"""The routes for one node's pictures."""

import asyncio
from collections.abc import Callable

from aiohttp import web

from decoder_server.service.decoding.gallery import Gallery
from decoder_server.service.site.guard import HEADERS
from decoder_server.service.site.parameters import (
    LONGEST_LIST,
    day_in,
    limit_in,
    node_in,
    offset_in,
    picture_in,
    text_in,
)
from decoder_server.service.store.folder import DETAILED, GAPS, THUMBNAIL
from decoder_server.service.store.index import queries
from decoder_server.stream.collecting.received import Received

DEFAULT_HISTORY = 24
PREVIEW = ".preview.webp"
TYPES = dict.fromkeys([".png", DETAILED, GAPS], "image/png") | dict.fromkeys(
    [THUMBNAIL, PREVIEW], "image/webp"
)
KEPT = "private, max-age=86400"  # if the address has the picture's size, which late packets change
Arriving = Callable[[str], dict[str, Received]]  # a node's pictures that are in memory, by name


class History:
    def __init__(self, gallery: Gallery, arriving: Arriving) -> None:
        self.gallery, self.arriving = gallery, arriving
        self.folder, self.index = gallery.folder, gallery.folder.index

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/nodes/{node}/pictures", self._pictures),
            web.get("/api/nodes/{node}/items", self._items),
            web.get("/api/nodes/{node}/clips/{name}", self._frames),
            web.get("/api/nodes/{node}/series", self._series),
            web.get("/api/nodes/{node}/stream.mote", self._stream),
            web.get(r"/pictures/{node}/{name:[^/.]+\.[^/.]+}{suffix:\.[a-z.]+}", self._file),
        ]

    def _place(self, request: web.Request) -> tuple[str, str]:
        """The node, and the name before which its list starts."""
        node = node_in(request, self.folder)
        if (day := day_in(request, "date")) and (
            last := queries.last_of_day(self.index, node, day)
        ):
            return node, last + queries.END
        return node, text_in(request, "before") or queries.END

    async def _pictures(self, request: web.Request) -> web.Response:
        place, limit = self._place(request), limit_in(request, DEFAULT_HISTORY)
        found = queries.pictures(self.index, *place, limit + 1)
        return web.json_response({"pictures": found[:limit], "more": len(found) > limit})

    async def _items(self, request: web.Request) -> web.Response:
        (node, before), limit = self._place(request), limit_in(request, DEFAULT_HISTORY)
        after = text_in(request, "after")
        found = queries.items(self.index, node, before, after, limit)[:: -1 if after else 1]
        ends = (found[-1]["name"], found[0]["name"]) if found else (after or before,) * 2
        older = queries.items(self.index, node, ends[0], None, 1)
        newer = queries.items(self.index, node, "", ends[1], 1)
        return web.json_response({"items": found, "older": bool(older), "newer": bool(newer)})

    async def _frames(self, request: web.Request) -> web.Response:
        place = node_in(request, self.folder), picture_in(request), offset_in(request)
        return web.json_response(
            {"frames": queries.frames(self.index, *place, limit_in(request, LONGEST_LIST))}
        )

    async def _series(self, request: web.Request) -> web.Response:
        series = queries.series(self.index, *self._place(request), limit_in(request, 200))
        return web.json_response({"series": series})

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        """Those pictures as one stream, which is how a clip can be decoded."""
        node, before = self._place(request)
        found = queries.pictures(self.index, node, before, limit_in(request, DEFAULT_HISTORY))
        response = web.StreamResponse(headers=HEADERS)
        await response.prepare(request)
        for name in (record["name"] for record in found[::-1]):
            await response.write(await asyncio.to_thread(self.folder.stream, node, name))
        return response

    async def _file(self, request: web.Request) -> web.StreamResponse:
        node, name = node_in(request, self.folder), picture_in(request)
        suffix, content = request.match_info["suffix"], None
        if suffix == ".mote":
            return web.FileResponse(self.folder.path(node, name, suffix))
        if suffix == PREVIEW and (picture := self.arriving(node).get(name)):
            content = await self.gallery.preview(node, name, picture)
        elif suffix in TYPES:
            content = await self.gallery.file(
                node, name, THUMBNAIL if suffix == PREVIEW else suffix
            )
        if not content and suffix == PREVIEW:  # it is being decoded, and the page will be told
            return web.Response(status=204)
        if not content:
            raise web.HTTPNotFound(text="no such picture\n")
        headers = {"Cache-Control": KEPT} if "bytes" in request.query else {}
        return web.Response(body=content, content_type=TYPES[suffix], headers=headers)
