"""Decodes files to files on a pool, a bounded number of pictures at a time."""

from collections import deque
from concurrent.futures import BrokenExecutor, Executor, Future
from pathlib import Path

from decoder_server.api import unreadable_message
from decoder_server.reconstruction import decode_picture
from decoder_server.stream.assembly import split_stream
from decoder_server.stream.received import Received
from encoder_node.bundle import Bundle
from encoder_node.cli import report
from encoder_node.errors import MotecamError
from encoder_node.files import STANDARD, read_input, run_batch, write_output

LOSSLESS_FORMATS = {".png": "PNG", ".bmp": "BMP", ".tif": "TIFF", ".tiff": "TIFF"}
LOSSLESS_FORMATS |= dict.fromkeys([".pgm", ".ppm", ".pnm"], "PPM")
MOST_PENDING = 64


def render(
    picture: Received, method: str, bundle: Bundle, format: str = "PNG"
) -> tuple[bytes, str | None]:
    """A picture file, and what was lost on the way."""
    decoded = decode_picture(picture, method, bundle)
    return decoded.file(format), decoded.damage


class Batch:
    def __init__(self, pool: Executor, method: str, bundle: Bundle) -> None:
        self.pool = pool
        self.method = method
        self.bundle = bundle
        self.pending: deque[tuple[str, str, Future[tuple[bytes, str | None]]]] = deque()
        self.taken: set[str] = set()
        self.status = 0

    def run(self, pairs: list[tuple[str, str]]) -> int:
        self.taken = {target.casefold() for _, target in pairs}
        try:
            status = run_batch(pairs, self._submit)
            self._drain(0)
        except BrokenExecutor:
            raise MotecamError(
                "a decoding process died, perhaps out of memory; try --jobs 1"
            ) from None
        return status | self.status

    def _submit(self, source: str, target: str) -> None:
        suffix = Path(target).suffix.lower() or ".png"
        if suffix not in LOSSLESS_FORMATS:
            raise MotecamError(f"cannot write {suffix}; use one of {', '.join(LOSSLESS_FORMATS)}")
        pictures, unreadable = split_stream(read_input(source))
        if unreadable:
            report(f"{source}: warning: {unreadable_message(unreadable)}")
        for number, picture in enumerate(pictures, 1):
            task = self.pool.submit(
                render, picture, self.method, self.bundle, LOSSLESS_FORMATS[suffix]
            )
            self.pending.append((source, self._numbered(target, number), task))
            self._drain(MOST_PENDING)

    def _numbered(self, target: str, number: int) -> str:
        if number == 1 or target == STANDARD:
            return target
        path = Path(target)
        while str(path).casefold() in self.taken or path == Path(target):
            path = path.with_stem(f"{path.stem}-{number}")
        self.taken.add(str(path).casefold())
        return str(path)

    def _drain(self, leave: int) -> None:
        while self.pending and (len(self.pending) > leave or self.pending[0][2].done()):
            self.status |= run_batch([self.pending[0][:2]], self._write_oldest)

    def _write_oldest(self, source: str, target: str) -> None:
        file, damage = self.pending.popleft()[2].result()
        if damage:
            report(f"{source}: warning: {damage}")
        write_output(target, file)
