"""A node's pictures from some days as a zip, named by when they were taken, with a table."""

import csv
import io
import re
import zipfile
from collections import Counter
from contextlib import suppress

from aiohttp import web

from decoder_server.service import limits
from decoder_server.service.decoding.gallery import Gallery
from decoder_server.service.site.guard import HEADERS
from decoder_server.service.site.parameters import day_in, node_in
from decoder_server.service.store.folder import DETAILED
from decoder_server.service.store.index import queries

COLUMNS = "file", "name", "taken", "received", "source", "note", "width", "height", "bytes"
MORE_COLUMNS = "complete", "packets_sent", "packets_lost", "blocks_missing", "rssi", "snr", "error"
USERS_TEXT = "source", "note", "error"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth.
_NOT_TEXT = re.compile(
    r"\s*[-=+@\uff1d\uff0b\uff0d\uff20]|[\t\r]|[-+\d\s.,:/%$eE()]+$|(?i:true|false)$"
)


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self.pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        taken, self.pieces = b"".join(self.pieces), []
        return taken


class Exporting:
    def __init__(self, gallery: Gallery) -> None:
        self.gallery = gallery

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/nodes/{node}/export.zip", self._export)]

    async def _export(self, request: web.Request) -> web.StreamResponse:
        node, folder = node_in(request, self.gallery.folder), self.gallery.folder
        days, most = (day_in(request, "from"), day_in(request, "to")), limits.EXPORTED_PICTURES
        rows = queries.taken_between(folder.index, node, *days, most + 1)
        if len(rows) > most:
            raise web.HTTPBadRequest(text=f"a zip holds up to {most} pictures; choose fewer days\n")
        saved = {
            "Content-Type": "application/zip",
            "Content-Disposition": f'attachment; filename="{node}.zip"',
        }
        response, sink, text = web.StreamResponse(headers=HEADERS | saved), _Sink(), io.StringIO()
        await response.prepare(request)
        table = csv.DictWriter(text, [*COLUMNS, *MORE_COLUMNS], extrasaction="ignore")
        table.writeheader()
        used = Counter[str]()
        with suppress(ConnectionError):
            with zipfile.ZipFile(sink, "w") as archive:
                for name, moment in rows:
                    record = folder.record(node, name) or {"name": name, "error": "not decoded yet"}
                    stem = re.sub(r"[^0-9_]", "-", moment.replace("T", "_"))
                    used[stem] += 1
                    file = stem + f"_{used[stem]}" * (used[stem] > 1) + ".png"
                    if png := await self.gallery.file(
                        node, name, DETAILED if record.get("details") else ".png"
                    ):
                        archive.writestr(file, png)
                    texts = {column: as_text(record.get(column)) for column in USERS_TEXT}
                    table.writerow(record | texts | {"file": file if png else ""})
                    await response.write(sink.take())
                archive.writestr("pictures.csv", text.getvalue().encode("utf-8-sig", "replace"))
            await response.write(sink.take())
        return response


def as_text(cell: str | None) -> str:
    return f"'{cell}" if cell and _NOT_TEXT.match(cell) else cell or ""
