"""Decodes files to files: stills on a pool, a bounded number at a time, and clips in order."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, groupby
from pathlib import Path

from decoder_server.api import unreadable_message
from decoder_server.pictures.files import FORMATS, file_of
from decoder_server.pictures.player import Player, play_all
from decoder_server.pictures.reconstruction import Decoded
from decoder_server.pictures.y4m import y4m_frame, y4m_header
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.collecting.sequence import Sequence
from decoder_server.stream.parsers import describe
from decoder_server.uplinks.files import chunks_in
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.files.batches import run_batch
from encoder_node.files.progress import with_progress
from encoder_node.files.reading import STANDARD
from encoder_node.files.writing import open_output, write_output

CLIP_SUFFIX = ".y4m"
MOST_PENDING = 64  # pictures; more keep a large pool busy, and take more memory
log = logging.getLogger(__name__)


def render(
    picture: Received, method: str, bundle: Bundle, format: str, as_sent: bool
) -> tuple[bytes, str | None]:
    """A picture file, and what was lost on the way."""
    decoded = Player().play(picture, method, bundle)
    return file_of(decoded, format, as_sent), decoded.damage


@dataclass
class FileDecoder:
    pool: Executor
    method: str
    bundle: Bundle
    named: bool  # the user chose the outputs' suffixes; otherwise a clip becomes Y4M
    as_sent: bool
    files_of: Callable[[str], list[str]]
    pending: deque[tuple[str, str, Future[tuple[bytes, str | None]]]] = field(default_factory=deque)
    taken: set[str] = field(default_factory=set)
    status: int = 0

    def run(self, pairs: list[tuple[str, str]]) -> int:
        self.taken = {_identity(name) for pair in pairs for name in pair}
        try:
            status = run_batch(with_progress(pairs), self._decode)
            self._drain(0)
        except BrokenExecutor:
            raise MotecamError(
                "a decoding process died, perhaps out of memory; try --jobs 1"
            ) from None
        return status | self.status

    def _decode(self, source: str, target: str) -> None:
        suffix = Path(target).suffix.lower()
        if suffix not in ("", CLIP_SUFFIX, *FORMATS):
            names = ", ".join([*FORMATS, CLIP_SUFFIX])
            raise MotecamError(f"cannot write {suffix}; use one of {names}")
        format = FORMATS.get(suffix, "PNG")
        with closing(chunks_in(self.files_of(source))) as chunks:
            sequence = Sequence(chunks, self.bundle)
            rest = iter(sequence)
            first = next(rest)
            pictures, is_clip = chain([first], rest), describe(first).frame is not None
            if suffix == CLIP_SUFFIX or (is_clip and not (suffix and self.named)):
                self._write_clips(source, target, pictures)
            elif is_clip:
                for number, frame in enumerate(self._frames(source, pictures), 1):
                    write_output(
                        self._numbered(target, number), file_of(frame, format, self.as_sent)
                    )
            else:
                for number, picture in enumerate(pictures, 1):
                    task = self.pool.submit(
                        render, picture, self.method, self.bundle, format, self.as_sent
                    )
                    self.pending.append((source, self._numbered(target, number), task))
                    self._drain(MOST_PENDING)
        if sequence.unreadable:
            log.warning(f"{source}: warning: {unreadable_message(sequence.unreadable)}")

    def _write_clips(self, source: str, target: str, pictures: Iterable[Received]) -> None:
        """Y4M has one size and one rate, so a change of either starts another file."""
        self._drain(0)
        if not self.named and target != STANDARD:
            target = self._unused(Path(target).with_suffix(CLIP_SUFFIX), 2)
        clips = groupby(
            self._frames(source, pictures),
            lambda frame: y4m_header(frame.description, self.as_sent),
        )
        for number, (header, frames) in enumerate(clips, 1):
            with open_output(self._numbered(target, number)) as write:
                write(header)
                for frame in frames:
                    write(y4m_frame(frame, self.as_sent))

    def _frames(self, source: str, pictures: Iterable[Received]) -> Iterator[Decoded]:
        count = damaged = short = 0
        for frame in play_all(pictures, self.method, self.bundle):
            count += 1
            short += bool(frame.share_unsent)
            damaged += frame.damage is not None and not frame.share_unsent
            yield frame
        if damaged:
            log.warning(f"{source}: warning: {damaged} of {count} frames were lost or damaged")
        if short:
            log.warning(
                f"{source}: warning: in {short} of {count} frames the node's budget ran out"
            )

    def _numbered(self, target: str, number: int) -> str:
        return target if number == 1 or target == STANDARD else self._unused(Path(target), number)

    def _unused(self, path: Path, number: int) -> str:
        while _identity(path) in self.taken:
            path = path.with_stem(f"{path.stem}-{number}")
        self.taken.add(_identity(path))
        return str(path)

    def _drain(self, leave: int) -> None:
        while self.pending and (len(self.pending) > leave or self.pending[0][2].done()):
            self.status |= run_batch([self.pending[0][:2]], self._write_oldest)

    def _write_oldest(self, source: str, target: str) -> None:
        file, damage = self.pending.popleft()[2].result()
        if damage:
            log.warning(f"{source}: warning: {damage}")
        write_output(target, file)


def _identity(name: str | Path) -> str:
    return str(Path(name).resolve()).casefold()
