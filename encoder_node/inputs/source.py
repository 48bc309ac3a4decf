"""From the names of inputs to the streams of their pictures."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from encoder_node.bundle import Bundle
from encoder_node.encoder import Camera, Pixels
from encoder_node.errors import MotecamError, explain
from encoder_node.files.reading import STANDARD, length_of, open_input
from encoder_node.inputs import y4m
from encoder_node.inputs.labelling import Labeller
from encoder_node.inputs.measurements import read_measurements
from encoder_node.inputs.pictures import Photo, pictures_in, read_photo
from encoder_node.inputs.raw import raw_frames
from encoder_node.inputs.reduction import reduction_for
from encoder_node.labels import Labels, can_carry
from encoder_node.layout import Layout
from encoder_node.options import DEFAULT_FPS, Options

log = logging.getLogger(__name__)


class Frame(NamedTuple):
    pixels: Pixels
    layout: Layout
    labels: Labels


class Frames(NamedTuple):
    frames: Iterator[Frame]
    fps: Fraction | None  # in a clip
    is_sequence: bool  # and not a single picture


@dataclass
class Source:
    """Pictures are numbered from `number`, so that equal frames stay apart in one stream."""

    options: Options
    bundle: Bundle
    raw: Layout | None
    size: tuple[int, int] | None
    labeller: Labeller = field(default_factory=Labeller)
    number: int = 0
    feedback: Callable[[], Iterable[bytes]] = tuple
    paced: bool = False  # a clip in a file plays at its frame rate
    patient: bool = False  # a pipe's frame waits for the next, to learn whether it is the last
    skipped: int = 0
    _camera: Camera | None = field(default=None, init=False)
    _warned: set[str] = field(default_factory=set, init=False)

    def restart(self) -> None:
        """What follows must decode without what went before."""
        self.number = 0
        if self._camera and self._camera.options.fps:
            self._camera = None

    def streams(self, name: str, folder: Path | None = None) -> Iterator[bytes]:
        """Y4M and folders are clips. Other inputs are if the options speak of video."""
        self._warned.clear()
        if name.lower().endswith(".npy"):
            labels = self._labels_of(name, folder)
            encoder, values = read_measurements(
                Path(name), self.size, self.options, self.bundle, labels
            )
            yield encoder.encode_measured(values, self.number, labels)
            self._warn(name, encoder.warnings)
            self.number += 1
        elif self.size and not self.raw:
            raise MotecamError("--size is for --raw frames and for measurements in .npy files")
        elif Path(name).is_dir():
            yield from self._encode(name, self._time_lapse(Path(name)), self._fps(True), True)
        else:
            with open_input(name) as file:
                frames, fps, is_sequence = self.read(file, name, folder)
                is_stored = length_of(file) is not None
                if self.paced and fps and is_stored:
                    frames = _at_pace(frames, fps)
                ends = is_sequence and (is_stored or self.patient)
                yield from self._encode(name, frames, fps, ends)

    def read(self, file: BinaryIO, name: str, folder: Path | None = None) -> Frames:
        layout = self.raw
        if layout:
            pixels = raw_frames(file, layout)
            fps = self._fps(self.options.coding.take_feedback is not None)
        elif (start := file.read(len(y4m.MAGIC))) == y4m.MAGIC:
            layout, own_fps = y4m.read_header(file)
            pixels = y4m.y4m_frames(file, layout)
            fps = self.options.fps or own_fps or self._fps(True)
        else:
            fps = self._fps(False)
            photo = self._read_photo(start + file.read(), fps)
            labels = self._labels_of(name, folder, photo.taken)
            return Frames(iter([Frame(photo.pixels, photo.layout, labels)]), fps, False)

        def labels_of(number: int) -> Labels:
            if length_of(file) is None:
                return self.labeller.of_live_frame()
            return (
                self.labeller.of_later_frame() if number and fps else self._labels_of(name, folder)
            )

        return Frames((Frame(p, layout, labels_of(n)) for n, p in enumerate(pixels)), fps, True)

    def _read_photo(self, data: bytes, fps: Fraction | None) -> Photo:
        options = replace(self.options, fps=fps)
        reducer = partial(reduction_for, options=options, bundle=self.bundle)
        return read_photo(data, options.levels, reducer)

    def _labels_of(self, name: str, folder: Path | None, taken: datetime | None = None) -> Labels:
        if name == STANDARD or not Path(name).is_file():
            if taken and can_carry(taken):
                return self.labeller.of_live_frame(taken)
            is_live = self.labeller.file_times
            return self.labeller.of_live_frame() if is_live else self.labeller.of_later_frame()
        labels, warnings = self.labeller.of_file(Path(name), folder, taken)
        self._warn(name, warnings)
        return labels

    def _fps(self, is_clip: bool) -> Fraction | None:
        options = self.options
        guess = (is_clip or (options.gop or 1) > 1) and not options.kbps
        return options.fps or (Fraction(DEFAULT_FPS) if guess else None)

    def _encode(
        self, name: str, frames: Iterator[Frame], fps: Fraction | None, ends: bool
    ) -> Iterator[bytes]:
        if self._camera is None or self._camera.options.fps != fps:
            self._camera = Camera(replace(self.options, fps=fps), self.bundle, self.feedback)
        marked = _with_ends(frames) if ends else ((f, False) for f in frames)
        for (pixels, layout, labels), closing in marked:
            stream = self._camera.encode(pixels, self.number, layout, closing, labels)
            self._warn(name, self._camera.warnings)
            yield stream
            self.number += 1

    def _warn(self, name: str, warnings: list[str]) -> None:
        """Once for each input, however many frames it has."""
        for warning in warnings:
            if (line := f"{name}: warning: {warning}") not in self._warned:
                self._warned.add(line)
                log.warning(line)

    def _time_lapse(self, folder: Path) -> Iterator[Frame]:
        readable = 0
        for path in pictures_in(folder):
            try:
                photo = self._read_photo(path.read_bytes(), self._fps(True))
            except (MotecamError, OSError) as error:
                log.warning(f"skipping {path}: {explain(error)}")
                self.skipped += 1
            else:
                readable += 1
                labels = self._labels_of(str(path), folder, photo.taken)
                yield Frame(photo.pixels, photo.layout, labels)
        if not readable:
            raise MotecamError("the folder has no readable pictures")


def _with_ends(frames: Iterator[Frame]) -> Iterator[tuple[Frame, bool]]:
    frame = next(frames)
    for following in frames:
        yield frame, False
        frame = following
    yield frame, True


def _at_pace(frames: Iterator[Frame], fps: Fraction) -> Iterator[Frame]:
    due = 0.0
    for frame in frames:
        time.sleep(max(due - time.monotonic(), 0))
        yield frame
        due = max(due + 1 / fps, time.monotonic() + 0.5 / fps)
