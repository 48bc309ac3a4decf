"""For `send`: which pictures go at all, and which go on with the clip of the one before.

What that takes is kept in a file, since `send` may run once for each picture.
"""

import logging
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import BURST_FPS, Options
from encoder_node.coding.schemes import DEFAULT_SCHEME
from encoder_node.errors import explain
from encoder_node.files.writing import write_output
from encoder_node.inputs.photo import LabelledFrame, Photo, Reel
from encoder_node.kernels.planning.settings import MAX_GOP

HEAD = struct.Struct("<dI")  # when the last picture that went was taken; the lookout's bytes
log = logging.getLogger(__name__)


class Triggers:
    """`burst` and `heartbeat` are in seconds, and None where they were not asked for."""

    def __init__(
        self,
        options: Options,
        bundle: Bundle,
        burst: float | None,
        heartbeat: float | None,
        file: Path,
    ) -> None:
        self.burst = burst
        self.heartbeat = heartbeat
        self.file = file
        self._lookout = Camera(_lookout_options(options), bundle)
        self._last_sent = self._taken = 0.0
        self._clip = b""
        self._is_quiet = False
        with suppress(OSError, struct.error):
            kept = file.read_bytes()
            self._last_sent, length = HEAD.unpack_from(kept)
            self._lookout.restart(kept[HEAD.size : HEAD.size + length])
            self._clip = kept[HEAD.size + length :]

    def admitted(
        self, frames: Iterator[LabelledFrame], reel: Reel, camera: Camera
    ) -> Iterator[LabelledFrame]:
        """A frame counts as spooled once the next is asked for."""
        for frame in frames:
            if self._admit(reel.name, frame.photo, camera, not reel.is_sequence):
                yield frame
                self._note_spooled(camera, not reel.is_sequence)

    def _admit(self, name: str, photo: Photo, camera: Camera, is_still: bool) -> bool:
        """False if the picture is not to be sent. Otherwise `camera` is ready for it."""
        self._taken = _seconds_of(name, photo) if is_still else time.time()
        age = abs(self._taken - self._last_sent)
        if self.heartbeat is not None and not self._has_changed(photo, age >= self.heartbeat):
            if is_still or not self._is_quiet:
                log.info(f"{name}: nothing has changed, so nothing is sent")
            self._is_quiet = True
            return False
        self._is_quiet = False
        if is_still:
            # After a crash, no frame may build on a picture that is no longer the latest.
            self.file.unlink(missing_ok=True)
            if self.burst is not None:
                camera.restart(self._clip if age <= self.burst else b"")
            self._clip = b""
        return True

    def _note_spooled(self, camera: Camera, is_still: bool) -> None:
        self._last_sent = self._taken
        if is_still:
            self._clip = camera.snapshot() if self.burst is not None else b""
            lookout = self._lookout.snapshot()
            try:
                write_output(self.file, HEAD.pack(self._taken, len(lookout)) + lookout + self._clip)
            except OSError as error:
                log.warning(f"{explain(error)}; the next run will start afresh")

    def forget(self) -> None:
        """After a picture that could not be spooled, so that its next try is a change."""
        self._lookout.restart()

    def _has_changed(self, photo: Photo, anyway: bool) -> bool:
        runner = self._lookout.runner_for(photo.layout)
        runner.state.waits_for_change = not anyway
        return bool(runner.encode(photo.pixels, levels=photo.levels))


def _lookout_options(options: Options) -> Options:
    """The video encoder finds the changes, at the size that a clip would have."""
    plain = replace(options, scheme=DEFAULT_SCHEME, block=None, subrate=None, bit_depth=None)
    fps = options.fps or BURST_FPS
    return replace(plain, fps=fps, gop=MAX_GOP, effort=0, buffer=0, open_loop=False)


def _seconds_of(name: str, photo: Photo) -> float:
    """By the camera's own clock, if the picture has it."""
    if photo.taken:
        return photo.taken.replace(tzinfo=photo.taken.tzinfo or UTC).timestamp()
    return Path(name).stat().st_mtime if Path(name).is_file() else time.time()
