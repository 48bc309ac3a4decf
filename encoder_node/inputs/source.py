"""From the names of inputs to the streams of their pictures."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from encoder_node.bundle import Bundle
from encoder_node.cli import explain, report
from encoder_node.encoder import Camera, Pixels
from encoder_node.errors import MotecamError
from encoder_node.files.reading import length_of, open_input
from encoder_node.inputs import y4m
from encoder_node.inputs.measurements import encode_measurements
from encoder_node.inputs.pictures import pictures_in, read_picture
from encoder_node.inputs.raw import raw_frames
from encoder_node.layout import Layout
from encoder_node.options import DEFAULT_FPS, Options


@dataclass
class Source:
    """Pictures are numbered from `number`, so that equal frames stay apart in one stream."""

    options: Options
    bundle: Bundle
    raw: Layout | None
    size: tuple[int, int] | None
    number: int = 0
    feedback: Callable[[], Iterable[bytes]] = tuple
    paced: bool = False  # a clip in a file plays at its frame rate
    patient: bool = False  # a pipe's frame waits for the next, to learn whether it is the last
    skipped: int = 0
    _camera: Camera | None = field(default=None, init=False)

    def restart(self) -> None:
        """What follows must decode without what went before."""
        self.number = 0
        if self._camera and self._camera.options.fps:
            self._camera = None

    def streams(self, name: str) -> Iterator[bytes]:
        """Y4M and folders are clips. Other inputs are if the options speak of video."""
        if name.lower().endswith(".npy"):
            yield encode_measurements(Path(name), self.size, self.options, self.bundle, self.number)
            self.number += 1
        elif self.size and not self.raw:
            raise MotecamError("--size is for --raw frames and for measurements in .npy files")
        elif Path(name).is_dir():
            yield from self._encode(self._time_lapse(Path(name)), None, self._fps(True), True)
        else:
            with open_input(name) as file:
                yield from self._streams_in(file)

    def read(self, file: BinaryIO) -> tuple[Iterator[Pixels], Layout | None, Fraction | None]:
        """The frames; their layout, unless it is a picture file; and their rate, in a clip."""
        layout = self.raw
        if layout:
            frames = raw_frames(file, layout)
            fps = self._fps(self.options.coding.take_feedback is not None)
        elif (start := file.read(len(y4m.MAGIC))) == y4m.MAGIC:
            layout, own_fps = y4m.read_header(file)
            frames = y4m.y4m_frames(file, layout)
            fps = self.options.fps or own_fps or self._fps(True)
        else:
            frames = iter([read_picture(start + file.read(), self.options.levels)])
            fps = self._fps(False)
        return frames, layout, fps

    def _streams_in(self, file: BinaryIO) -> Iterator[bytes]:
        frames, layout, fps = self.read(file)
        is_stored = length_of(file) is not None
        if self.paced and fps and is_stored:
            frames = _at_pace(frames, fps)
        yield from self._encode(frames, layout, fps, bool(layout) and (is_stored or self.patient))

    def _fps(self, is_clip: bool) -> Fraction | None:
        options = self.options
        guess = (is_clip or (options.gop or 1) > 1) and not options.kbps
        return options.fps or (Fraction(DEFAULT_FPS) if guess else None)

    def _encode(
        self,
        frames: Iterator[Pixels],
        layout: Layout | None,
        fps: Fraction | None,
        ends: bool,
    ) -> Iterator[bytes]:
        if self._camera is None or self._camera.options.fps != fps:
            self._camera = Camera(replace(self.options, fps=fps), self.bundle, self.feedback)
        marked = _with_ends(frames) if ends else ((f, False) for f in frames)
        for frame, closing in marked:
            yield self._camera.encode(frame, self.number, layout, closing)
            self.number += 1

    def _time_lapse(self, folder: Path) -> Iterator[Pixels]:
        readable = 0
        for path in pictures_in(folder):
            try:
                pixels = read_picture(path.read_bytes(), self.options.levels)
            except (MotecamError, OSError) as error:
                report(f"skipping {path}: {explain(error)}")
                self.skipped += 1
            else:
                readable += 1
                yield pixels
        if not readable:
            raise MotecamError("the folder has no readable pictures")


def _with_ends(frames: Iterator[Pixels]) -> Iterator[tuple[Pixels, bool]]:
    frame = next(frames)
    for following in frames:
        yield frame, False
        frame = following
    yield frame, True


def _at_pace(frames: Iterator[Pixels], fps: Fraction) -> Iterator[Pixels]:
    due = 0.0
    for frame in frames:
        time.sleep(max(due - time.monotonic(), 0))
        yield frame
        due = max(due + 1 / fps, time.monotonic() + 0.5 / fps)
