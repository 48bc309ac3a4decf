"""From the name of an input to the streams of its pictures."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from encoder_node.encoder import Camera
from encoder_node.errors import MotecamError
from encoder_node.files import STANDARD, read_input
from encoder_node.inputs.measurements import encode_measurements
from encoder_node.inputs.pictures import read_picture
from encoder_node.layout import Layout

WIDEST_PADDING = 256


class Source:
    """Pictures are numbered from `number`, so that equal frames stay apart in one stream."""

    def __init__(
        self, camera: Camera, raw: Layout | None, size: tuple[int, int] | None, number: int = 0
    ) -> None:
        self.size = size
        self.camera = camera
        self.raw = raw
        self.number = number

    def streams(self, name: str) -> Iterator[bytes]:
        if name.lower().endswith(".npy"):
            yield encode_measurements(Path(name), self.size, self.camera, self.number)
            self.number += 1
            return
        if self.size and not self.raw:
            raise MotecamError("--size is for --raw frames and for measurements in .npy files")
        frames = _raw_frames(name, self.raw) if self.raw else [read_picture(read_input(name))]
        for frame in frames:
            yield self.camera.encode(frame, self.number, self.raw)
            self.number += 1


def _raw_frames(name: str, layout: Layout) -> Iterator[np.ndarray]:
    if name != STANDARD and Path(name).is_file():
        length = Path(name).stat().st_size
        if length == 0 or length % layout.size:
            raise _misfit(length, layout)
    length = 0
    # Python aborts at exit if a thread is still reading sys.stdin itself.
    with os.fdopen(os.dup(0), "rb") if name == STANDARD else Path(name).open("rb") as file:
        while len(data := file.read(layout.size)) == layout.size:
            length += len(data)
            yield np.frombuffer(data, np.uint8)
    if data or not length:
        raise _misfit(length + len(data), layout)


def _misfit(length: int, layout: Layout) -> MotecamError:
    cause = f"{length} bytes are not whole {layout.format} frames of {layout.size} bytes"
    row = Layout.packed(layout.format, layout.width, layout.height).stride
    for stride in range(row, row + WIDEST_PADDING + 1) if length else ():
        if length % replace(layout, stride=stride).size == 0:
            return MotecamError(f"{cause}; --stride {stride} would fit")
    for height in range(1, min(length // layout.stride, 2 * layout.height) + 1):
        if replace(layout, height=height).size == length:
            return MotecamError(f"{cause}; --size {layout.width}x{height} would fit")
    return MotecamError(f"{cause}; check --raw, --size and --stride")
