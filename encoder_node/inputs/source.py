"""From the names of inputs to the streams of their pictures."""

import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import DEFAULT_FPS, Options
from encoder_node.errors import MotecamError, explain
from encoder_node.files.kinds import (
    FRAME_SUFFIXES,
    SOURCE_SUFFIXES,
    VIDEO_SUFFIXES,
)
from encoder_node.files.listing import list_folder, skipped_in_words
from encoder_node.files.progress import with_progress
from encoder_node.files.reading import STANDARD, length_of, open_input
from encoder_node.inputs.labelling import Labeller
from encoder_node.inputs.measurements import are_measurements, read_measurements
from encoder_node.inputs.photo import Film, Photo, ReadOptions
from encoder_node.inputs.readers.choosing import read_film
from encoder_node.inputs.readers.raw import raw_photos
from encoder_node.inputs.reduction import reduction_for
from encoder_node.inputs.triggers import BURST_FPS, Triggers
from encoder_node.picture.boxes import Box
from encoder_node.picture.labels import Detail, Labels, can_carry
from encoder_node.picture.layout import Layout

log = logging.getLogger(__name__)


class Frame(NamedTuple):
    photo: Photo
    labels: Labels


Marked = tuple[Frame, int]  # with the clip's frames from it on, or 0 if the end is not near


class Frames(NamedTuple):
    frames: Iterator[Frame]
    fps: Fraction | None  # in a clip
    is_sequence: bool  # and not a single picture


@dataclass
class Source:
    """Pictures are numbered from `number`, so that equal frames stay apart in one stream."""

    options: Options
    bundle: Bundle
    raw: Layout | None = None
    size: tuple[int, int] | None = None
    labeller: Labeller = field(default_factory=Labeller)
    number: int = 0
    feedback: Callable[[], Iterable[bytes]] = tuple
    paced: bool = False  # a clip in a file plays at its frame rate
    patient: bool = False  # a pipe's frame waits for later ones, to learn whether the end is near
    triggers: Triggers | None = None
    warn: Callable[[str], None] = log.warning
    skipped: int = 0
    _camera: Camera | None = field(default=None, init=False)
    _warned: set[str] = field(default_factory=set, init=False)

    @property
    def suffixes(self) -> Collection[str]:
        """Of the files that it takes from a folder."""
        return SOURCE_SUFFIXES | (FRAME_SUFFIXES if self.raw else set())

    def restart(self) -> None:
        """What follows must decode without what went before."""
        self.number = 0
        self._end_clip()
        if self.triggers:
            self.triggers.forget()

    def streams(self, name: str, folder: Path | None = None) -> Iterator[bytes]:
        """Videos and folders are clips. Other inputs are if the options speak of video."""
        self._warned.clear()
        if not self.raw and are_measurements(name, self.options):
            labels = self._labels_of(name, folder)
            encoder, values = read_measurements(
                Path(name), self.size, self.options, self.bundle, labels
            )
            yield encoder.encode_measured(values, self.number, labels)
            self._warn(name, *encoder.warnings)
            self.number += 1
        elif self.size and not self.raw:
            raise MotecamError("--size is for --raw frames and for measurements in .npy files")
        elif Path(name).is_dir():
            yield from self._folder(Path(name))
        else:
            with open_input(name) as file:
                frames, fps, is_sequence = self.read(file, name, folder)
                is_stored = length_of(file) is not None
                marked = self._marked(frames, is_sequence and (is_stored or self.patient))
                if self.paced and fps and is_stored:
                    marked = _at_pace(marked, fps)
                yield from self._encode(name, marked, fps, is_still=not is_sequence)

    @property
    def is_in_clip(self) -> bool:
        return bool(self._camera and self._camera.options.fps)

    def detail(self, name: str, box: Box | None, budget: int, detail: Detail, number: int) -> bytes:
        """Of a still. It shares no encoder with `streams`, so another thread may call it."""
        plain: dict[str, Any] = dict.fromkeys(
            ["bpp", "kbps", "packets", "scale", "subrate", "bit_depth"]
        )
        options = replace(self.options, **plain, budget=budget, crop=box, focus=(), open_loop=False)
        labeller = Labeller(times=False, detail=detail)
        return next(
            Source(options, self.bundle, self.raw, self.size, labeller, number).streams(name)
        )

    def files_of(self, folder: Path, tolerant: bool = False) -> list[Path]:
        """It says what it leaves out. A folder with nothing raises an error, unless `tolerant`."""
        listing = list_folder(folder, self.suffixes)
        for error in listing.errors:
            self._skip(f"a folder, {explain(error)}")
        skipped = skipped_in_words(listing.skipped) if listing.skipped else ""
        if not listing.files:
            cause = "the folder has no readable pictures" + f"; {skipped}" * bool(skipped)
            if not tolerant:
                raise MotecamError(cause)
            self._skip(f"{folder}: {cause}")
        elif skipped:
            self.warn(f"{folder}: {skipped}")
        return listing.files

    def read(
        self, file: BinaryIO, name: str, folder: Path | None = None, in_clip: bool = False
    ) -> Frames:
        is_stored = length_of(file) is not None
        request = ReadOptions(
            self.options.levels,
            partial(self._warn, name),
            lambda layout, is_clip: self._reduction(layout, is_clip or in_clip),
            Path(name) if name != STANDARD and is_stored else None,
            self._fps(in_clip) is not None or self.options.gop is not None,
        )
        if self.raw:
            is_video = self.options.coding.take_feedback is not None
            film = Film(raw_photos(file, self.raw, request), is_video)
        else:
            film = read_film(file, request, is_stored)
        fps = self.options.fps or film.fps or self._fps(film.is_clip)

        def labels_of(number: int, photo: Photo) -> Labels:
            if not is_stored and (self.raw or film.is_clip):
                return self.labeller.of_live_frame()
            if number and fps and is_stored and not photo.taken:
                return self.labeller.of_later_frame()
            return self._labels_of(name, folder, photo.taken, is_live=number > 0)

        frames = (
            Frame(photo, replace(labels_of(n, photo), stretch=photo.stretch()))
            for n, photo in enumerate(film.photos)
        )
        return Frames(frames, fps, film.is_clip or self.raw is not None)

    def _reduction(self, layout: Layout, is_clip: bool) -> list[int]:
        return reduction_for(layout, replace(self.options, fps=self._fps(is_clip)), self.bundle)

    def _labels_of(
        self, name: str, folder: Path | None, taken: datetime | None = None, is_live: bool = False
    ) -> Labels:
        if name == STANDARD or not Path(name).is_file():
            if taken and can_carry(taken):
                return self.labeller.of_live_frame(taken)
            is_live = is_live or self.labeller.file_times
            return self.labeller.of_live_frame() if is_live else self.labeller.of_later_frame()
        labels, warnings = self.labeller.of_file(Path(name), folder, taken)
        self._warn(name, *warnings)
        return labels

    def _fps(self, is_clip: bool) -> Fraction | None:
        options = self.options
        guess = (is_clip or (options.gop or 1) > 1) and not options.kbps
        if self.triggers and self.triggers.burst is not None and not is_clip:
            return options.fps or BURST_FPS
        return options.fps or (Fraction(DEFAULT_FPS) if guess else None)

    def _marked(self, frames: Iterator[Frame], ends: bool) -> Iterator[Marked]:
        """A debt is repaid at half a budget a frame, so the end must be seen that far off."""
        ahead = max(2 * self.options.buffer, 1)
        return _with_ends(frames, ahead) if ends else ((frame, 0) for frame in frames)

    def _encode(
        self, name: str, marked: Iterator[Marked], fps: Fraction | None, is_still: bool = False
    ) -> Iterator[bytes]:
        if self._camera is None or self._camera.options.fps != fps:
            self._camera = Camera(replace(self.options, fps=fps), self.bundle, self.feedback)
        camera, triggers = self._camera, self.triggers
        for (photo, labels), closing in marked:
            if triggers and not triggers.admit(name, photo, camera, is_still):
                continue
            stream = camera.encode(
                photo.pixels, self.number, photo.layout, closing, labels, photo.levels
            )
            self._warn(name, *camera.warnings)
            yield stream
            self.number += 1
            if triggers:
                triggers.note_spooled(camera, is_still)

    def _end_clip(self) -> None:
        if self._camera and self._camera.options.fps:
            self._camera = None

    def _warn(self, name: str, *warnings: str) -> None:
        """Once for each input, however many frames it has, and whatever numbers they bring."""
        for warning in warnings:
            gist = name + (warning if warning[:5] == "frame" else warning.translate(_NO_DIGITS))
            if gist not in self._warned:
                self._warned.add(gist)
                self.warn(f"{name}: warning: {warning}")

    def _skip(self, cause: str) -> None:
        self.warn(f"skipping {cause}")
        self.skipped += 1

    def _folder(self, folder: Path) -> Iterator[bytes]:
        """Its pictures are one clip, and each of its videos is another."""
        files, first = self.files_of(folder), self.number
        videos = [path for path in files if path.suffix.lower() in VIDEO_SUFFIXES]
        if pictures := [path for path in files if path.suffix.lower() not in VIDEO_SUFFIXES]:
            self.warn(
                f"{folder}: its {len(pictures)} picture(s) are the frames of one clip; "
                "--stills gives a stream for each"
            )
            frames = self._time_lapse(folder, pictures)
            yield from self._encode(str(folder), self._marked(frames, True), self._fps(True))
        for path in with_progress(videos):
            self._end_clip()
            try:
                yield from self.streams(str(path), folder)
            except Exception as error:
                self._skip(f"{path}: {explain(error)}")
        if self.number == first:
            raise MotecamError("the folder has no readable pictures")

    def _time_lapse(self, folder: Path, pictures: list[Path]) -> Iterator[Frame]:
        for path in with_progress(pictures):
            try:
                with path.open("rb") as file:
                    for frame in self.read(file, str(path), folder, in_clip=True).frames:
                        self.options.check_regions(*frame.photo.layout.full_size)
                        yield frame
            except Exception as error:  # no one file may stop the rest
                self._skip(f"{path}: {explain(error)}")


_NO_DIGITS = str.maketrans("", "", "0123456789")


def _with_ends(frames: Iterator[Frame], ahead: int) -> Iterator[Marked]:
    """A change of layout ends a clip too."""
    waiting: deque[Frame] = deque()

    def last_ones() -> Iterator[Marked]:
        while waiting:
            yield waiting[0], len(waiting)
            waiting.popleft()

    try:
        for frame in frames:
            if waiting and frame.photo.layout != waiting[-1].photo.layout:
                yield from last_ones()
            waiting.append(frame)
            if len(waiting) > ahead:
                yield waiting.popleft(), 0
    except MotecamError:
        yield from last_ones()
        raise
    yield from last_ones()


def _at_pace(frames: Iterator[Marked], fps: Fraction) -> Iterator[Marked]:
    due = 0.0
    for frame in frames:
        time.sleep(max(due - time.monotonic(), 0))
        yield frame
        due = max(due + 1 / fps, time.monotonic() + 0.5 / fps)
