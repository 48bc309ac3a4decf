"""Remembers which file each picture came from, and answers requests for more of it."""

import json
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from encoder_node.errors import MotecamError, explain
from encoder_node.files.writing import write_json
from encoder_node.picture.boxes import Box
from encoder_node.picture.labels import Detail
from encoder_node.sending.scanning import stamp_of
from encoder_node.wire.packets import packets_in
from encoder_node.wire.requests import DetailRequest, Unmet

LONGEST_LIST = 1 << 23  # bytes, some 80,000 pictures; then the list before it is forgotten
DAY_SECONDS = 24 * 3600
KEPT_ANSWERS = 1000
log = logging.getLogger(__name__)
# Codes a file, or a box of it, in so many bytes. The number keeps it apart from like pictures.
DetailEncoder = Callable[[str, Box | None, int, Detail, int], bytes]


class Original(NamedTuple):
    path: str
    within: str  # the watched folder, wherever that is mounted
    size: int
    modified: int
    crop: list[int] | None


class Originals:
    """Its files are in the spool. `daily_bytes` is the owner's limit on answers, and `siblings`
    gives the spools of runs that overlapped, whose pictures may be asked for too."""

    def __init__(
        self,
        spool: Path,
        folder: Path | None,
        daily_bytes: int,
        encode: DetailEncoder,
        siblings: Callable[[], list[Path]] = list,
    ) -> None:
        self.siblings = siblings
        self.folder = folder
        self.daily_bytes = daily_bytes
        self.encode = encode
        self._lists = spool / "originals.jsonl", spool / "originals-before.jsonl"
        self._answers = spool / "answered.json"
        self._is_failing = False

    def may_be_asked(self) -> bool:
        return bool(self.folder and self.daily_bytes) and any(map(Path.exists, self._lists))

    def note(self, stream: bytes, name: str, crop: Box | None) -> None:
        path = Path(name).absolute()
        within = os.path.relpath(path, self.folder) if self.folder else path.name
        key = next(packets_in([stream])).key
        line = json.dumps([key, str(path), within, *stamp_of(name), crop])
        try:
            with self._lists[0].open("a") as file:
                file.write(f"\n{line}")
                is_full = file.tell() > LONGEST_LIST
            if is_full:
                self._lists[0].replace(self._lists[1])
            self._is_failing = False
        except OSError as error:
            if not self._is_failing:
                log.warning(f"requests for new pictures cannot be met: {explain(error)}")
            self._is_failing = True

    def answer(self, request: DetailRequest) -> bytes | Unmet | None:
        """A stream; or None for a request that was met before."""
        answers, what = self._past_answers(), f"a request for more of picture {request.key:06x}"
        if any(past[:2] == [request.key, request.number] for past in answers):
            return None
        original = self._original_of(request.key)
        if not (original and (path := self._where_is(original))):
            log.warning(f"{what}: its original{f' {original.path}' if original else ''} is gone")
            return Unmet.GONE
        spent = sum(size for *_, size, when in answers if abs(time.time() - when) < DAY_SECONDS)
        if spent + request.budget > self.daily_bytes:
            log.warning(f"{what}: {request.budget} more bytes today would pass --request-bytes")
            return Unmet.OVER_LIMIT
        try:
            box = _within(request.box, Box(*original.crop) if original.crop else None)
            detail = Detail(request.key, *(request.box or (0, 0))[:2])
            stream = self.encode(path, box, request.budget, detail, request.number)
        except (MotecamError, OSError, MemoryError) as error:
            log.warning(f"{what}: {path}: {explain(error)}")
            return Unmet.UNSUITABLE
        log.info(f"{what}: sending {len(stream)} bytes of {path}")
        return stream

    def note_answer(self, request: DetailRequest, size: int) -> None:
        answers = [*self._past_answers(), [request.key, request.number, size, int(time.time())]]
        write_json(self._answers, {"answers": answers[-KEPT_ANSWERS:]})

    def _past_answers(self) -> list[list[int]]:
        with suppress(FileNotFoundError, ValueError, KeyError):
            return json.loads(self._answers.read_bytes())["answers"]
        return []

    def _original_of(self, key: int) -> Original | None:
        others = (spool / file.name for spool in self.siblings() for file in self._lists)
        for file in filter(Path.exists, [*self._lists, *others]):
            for line in reversed(file.read_text(errors="replace").splitlines()):
                if line.startswith(f"[{key},"):
                    with suppress(ValueError, TypeError):  # a power cut may have torn it
                        return Original(*json.loads(line)[1:])
        return None

    def _where_is(self, original: Original) -> str | None:
        """A file that has changed is no longer the original."""
        paths = [original.path, *([str(self.folder / original.within)] if self.folder else [])]
        return next((p for p in paths if stamp_of(p) == (original.size, original.modified)), None)


def _within(box: Box | None, crop: Box | None) -> Box | None:
    """A request sees only what was sent, so it cannot reach past the owner's crop."""
    if not (box and crop):
        return box or crop
    if box.left + box.width > crop.width or box.top + box.height > crop.height:
        raise MotecamError(f"the box {box} leaves the picture")
    return box._replace(left=box.left + crop.left, top=box.top + crop.top)
