"""What every reader is asked, what it gives, and what that becomes on its way to a Camera."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from encoder_node.errors import Warn
from encoder_node.kernels.pixels.formats import GRAYS
from encoder_node.picture.labels import LARGEST_LEVEL, Labels
from encoder_node.picture.layout import Layout
from encoder_node.picture.levels import Levels
from encoder_node.picture.pixels import Pixels

# Given a JPEG's upright layout, the factors by which it may be read smaller, the best first.
Reducer = Callable[[Layout, bool], list[int]]


@dataclass(frozen=True)
class ReadOptions:
    levels: Levels | None = None
    warn: Warn = lambda _: None
    reducer: Reducer | None = None  # it is also told whether the JPEG is a frame of a clip
    path: Path | None = None  # if the input is a file on a disk
    wants_clip: bool = False


class Photo(NamedTuple):
    pixels: Pixels
    layout: Layout
    taken: datetime | None = None
    levels: Levels | None = None  # the source's samples that black and white stand for

    def stretch(self) -> Levels | None:
        """Its levels, where a decoder can give the source's units back from them."""
        is_plain = self.layout.pixel_format.is_among(GRAYS) and not self.layout.limited_range
        fits = self.levels and max(map(abs, self.levels)) < LARGEST_LEVEL
        return self.levels if is_plain and fits else None


class Film(NamedTuple):
    photos: Iterator[Photo]
    is_clip: bool = False
    fps: Fraction | None = None


class LabelledFrame(NamedTuple):
    photo: Photo
    labels: Labels
    closing: int = 0  # the clip's frames from this one on, or 0 if its end is not near


class Reel(NamedTuple):
    """The frames of one input, which one Camera codes."""

    name: str
    warn: Warn
    fps: Fraction | None  # in a clip
    is_sequence: bool = True  # and not a single picture
    is_stored: bool = True  # and not coming down a pipe
    frames: Iterator[LabelledFrame] = iter(())
