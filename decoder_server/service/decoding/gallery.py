"""A stored picture's files, which are made again from its stream if they are gone."""

import asyncio
import io
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from PIL import Image

from decoder_server.pictures.previews import thumbnail_of
from decoder_server.service import limits
from decoder_server.service.decoding import details
from decoder_server.service.decoding.clips import ClipDecoder
from decoder_server.service.decoding.workers import Workers
from decoder_server.service.store.folder import DETAILED, GAPS, THUMBNAIL, Folder
from decoder_server.service.store.index import entries
from decoder_server.service.store.retention import Retention
from decoder_server.stream.collecting.received import Received

AT_ONCE = 2  # decodings for viewers, so that they cannot crowd out new pictures
KEPT_PREVIEWS = 64
Files = dict[str, bytes]


class Gallery:
    def __init__(self, folder: Folder, workers: Workers, retention: Retention) -> None:
        self.folder = folder
        self.workers = workers
        self.retention = retention
        self._clips = ClipDecoder(folder, workers)  # its own, so that viewers push out no live clip
        self._turns = asyncio.Semaphore(AT_ONCE)
        self._making: dict[object, asyncio.Task[Files]] = {}
        self._previews: OrderedDict[tuple[str, str, int], bytes] = OrderedDict()

    async def file(self, node: str, name: str, suffix: str) -> bytes | None:
        """None if that picture has none."""
        if stored := await asyncio.to_thread(self._read, node, name, suffix):
            return stored
        record = self.folder.record(node, name)
        if not record or "error" in record or (suffix == GAPS and not record.get("blocks_missing")):
            return None
        if suffix == THUMBNAIL and (content := await asyncio.to_thread(self._shrink, node, name)):
            return content
        make = self.lay_details_over if suffix == DETAILED else self._decode_again
        return (await self._once((node, name, make), partial(make, node, name))).get(suffix)

    async def preview(self, node: str, name: str, picture: Received) -> bytes | None:
        """Of a picture whose packets are still coming: as it was sent, by the fastest method."""
        place = node, name, len(picture.packets)
        if place not in self._previews:
            stream = picture.stream()

            async def make() -> Files:
                async with self._turns:
                    return (await self.workers.decode(stream, [], is_preview=True)).files

            content = (await self._once(place[:2], make)).get(THUMBNAIL, b"")
            limits.keep_latest(self._previews, place, content, KEPT_PREVIEWS)
        return self._previews.get(place) or None

    async def _once(self, wanted: object, make: Callable[[], Awaitable[Files]]) -> Files:
        """Those who want the same thing share one making of it."""
        if wanted not in self._making:
            self._making[wanted] = asyncio.ensure_future(make())
            self._making[wanted].add_done_callback(lambda _: self._making.pop(wanted))
        return await asyncio.shield(self._making[wanted])

    def _read(self, node: str, name: str, suffix: str) -> bytes:
        content = self.folder.read(node, name, suffix)
        if content and suffix in (".png", DETAILED):
            entries.note_used(self.folder.index, node, name)
        return content

    def _shrink(self, node: str, name: str) -> bytes | None:
        """For a picture that an earlier release decoded."""
        content = None
        with suppress(OSError), Image.open(io.BytesIO(self.folder.read(node, name, ".png"))) as png:
            content = thumbnail_of(png)
            self.folder.store_decoded(node, name, {THUMBNAIL: content}, None)
        return content

    async def _decode_again(self, node: str, name: str) -> Files:
        async with self._turns:
            stream = self.folder.stream(node, name)
            record = self.folder.record(node, name)
            outcome = await self._clips.decode(node, name, stream, as_in=record)
        async with self.folder.storing[node]:
            if record and self.folder.record(node, name) == record:
                await self._keep(node, name, outcome.files, {})
        return outcome.files

    async def lay_details_over(self, node: str, name: str) -> Files:
        first = self.folder.record(node, name)
        names = details.details_of(self.folder, node, name)
        if not (first and names and (png := await self.file(node, name, ".png"))):
            return {}
        parts = []
        for own in names:
            if (record := self.folder.record(node, own)) and (
                part := await self.file(node, own, ".png")
            ):
                parts.append((record, part))
        files = await asyncio.to_thread(details.lay_over, first, png, parts)
        sizes = sum(record["bytes"] for record, _ in parts)
        async with self.folder.storing[node]:
            if self.folder.record(node, name) == first:
                await self._keep(
                    node, name, files, first | {"details": names, "detail_bytes": sizes}
                )
        return files

    async def _keep(self, node: str, name: str, files: Files, record: dict[str, object]) -> None:
        try:
            await asyncio.to_thread(self.folder.store_decoded, node, name, files, record)
            await asyncio.to_thread(self.retention.bound_pictures)
        except OSError as error:  # the viewer gets it all the same
            self.workers.status.disk_trouble(error)
