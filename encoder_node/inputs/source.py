"""The way from the names of inputs to the streams of their pictures, step by step.

`reels` has a reader give an input's photos, and `labelling` makes frames of them. `timing` and
`triggers` say when and whether a frame goes, and a Camera makes its stream.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from encoder_node.coding.camera import Camera
from encoder_node.errors import MotecamError, explain
from encoder_node.files.kinds import VIDEO_SUFFIXES
from encoder_node.files.progress import with_progress
from encoder_node.files.reading import open_input
from encoder_node.inputs.labelling import Labeller
from encoder_node.inputs.measurements import are_measurements, encode_measurements
from encoder_node.inputs.photo import LabelledFrame, Reel
from encoder_node.inputs.reels import CameraInputs
from encoder_node.inputs.timing import at_pace, with_ends
from encoder_node.inputs.triggers import Triggers
from encoder_node.picture.boxes import Box
from encoder_node.picture.labels import Detail, Labels


@dataclass
class Source:
    """Pictures are numbered from `number`, so that equal frames stay apart in one stream."""

    inputs: CameraInputs
    number: int = 0
    feedback: Callable[[], Iterable[bytes]] = tuple
    paced: bool = False  # a clip in a file plays at its frame rate
    patient: bool = False  # a pipe's frame waits for later ones, to learn whether the end is near
    triggers: Triggers | None = None
    _camera: Camera | None = field(default=None, init=False)

    def streams(self, name: str, folder: Path | None = None) -> Iterator[bytes]:
        """Videos and folders are clips. Other inputs are if the options speak of video."""
        inputs = self.inputs
        if not inputs.raw and are_measurements(name, inputs.options):
            yield encode_measurements(inputs, name, folder, self.number)
            self.number += 1
        elif inputs.size and not inputs.raw:
            raise MotecamError("--size is for --raw frames and for measurements in .npy files")
        elif Path(name).is_dir():
            yield from self._folder(Path(name))
        else:
            with open_input(name) as file:
                yield from self._encode(inputs.read(file, name, folder))

    def _folder(self, folder: Path) -> Iterator[bytes]:
        """Its pictures are one clip, and each of its videos is another."""
        files, first = self.inputs.files_of(folder), self.number
        videos = [path for path in files if path.suffix.lower() in VIDEO_SUFFIXES]
        if pictures := [path for path in files if path.suffix.lower() not in VIDEO_SUFFIXES]:
            yield from self._encode(self.inputs.time_lapse(folder, pictures))
        for path in with_progress(videos):
            self._end_clip()
            try:
                yield from self.streams(str(path), folder)
            except Exception as error:
                self.inputs.skip(f"{path}: {explain(error)}")
        if self.number == first:
            raise MotecamError("the folder has no readable pictures")

    def _encode(self, reel: Reel) -> Iterator[bytes]:
        if self._camera is None or self._camera.options.fps != reel.fps:
            options = replace(self.inputs.options, fps=reel.fps)
            self._camera = Camera(options, self.inputs.bundle, self.feedback)
        camera = self._camera
        for photo, labels, closing in self._frames_to_code(reel, camera):
            stream = camera.encode(
                photo.pixels, self.number, photo.layout, closing, labels, photo.levels
            )
            for warning in camera.warnings:
                reel.warn(warning)
            yield stream
            self.number += 1

    def _frames_to_code(self, reel: Reel, camera: Camera) -> Iterator[LabelledFrame]:
        """Whatever chooses among frames, or adds to them, is a step here: frames in, frames out."""
        frames = reel.frames
        if reel.is_sequence and (reel.is_stored or self.patient):
            frames = with_ends(frames, camera.options.buffer)
        if self.paced and reel.fps and reel.is_stored:
            frames = at_pace(frames, reel.fps)
        if self.triggers:
            frames = self.triggers.admitted(frames, reel, camera)
        return frames

    @property
    def is_in_clip(self) -> bool:
        return bool(self._camera and self._camera.options.fps)

    def restart(self) -> None:
        """What follows must decode without what went before."""
        self.number = 0
        self._end_clip()
        if self.triggers:
            self.triggers.forget()

    def _end_clip(self) -> None:
        if self.is_in_clip:
            self._camera = None


def encode_detail(
    inputs: CameraInputs, name: str, box: Box | None, budget: int, detail: Detail, number: int
) -> bytes:
    """Of a still. It has a Source of its own, so any thread may call it."""
    plain: dict[str, Any] = dict.fromkeys(
        ["bpp", "kbps", "packets", "scale", "subrate", "bit_depth"]
    )
    options = replace(inputs.options, **plain, budget=budget, crop=box, focus=(), open_loop=False)
    labeller = Labeller(Labels(detail=detail), times=False)
    inputs = replace(inputs, options=options, labeller=labeller, bursts=False)
    return next(Source(inputs, number).streams(name))
