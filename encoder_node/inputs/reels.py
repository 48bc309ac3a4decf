"""From the name of a file or a folder, through a reader, to a reel of labelled frames."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import BinaryIO

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import BURST_FPS, DEFAULT_FPS, Options
from encoder_node.errors import MotecamError, Warn, explain
from encoder_node.files.kinds import FRAME_SUFFIXES, SOURCE_SUFFIXES
from encoder_node.files.listing import list_folder, skipped_in_words
from encoder_node.files.progress import with_progress
from encoder_node.files.reading import STANDARD, length_of
from encoder_node.inputs.labelling import Labeller
from encoder_node.inputs.photo import Film, LabelledFrame, ReadOptions, Reel
from encoder_node.inputs.readers.choosing import read_film
from encoder_node.inputs.readers.raw import raw_photos
from encoder_node.inputs.reduction import reduction_for
from encoder_node.picture.layout import Layout

_NO_DIGITS = str.maketrans("", "", "0123456789")
log = logging.getLogger(__name__)


@dataclass
class CameraInputs:
    """How a run's inputs are read, and what they will be coded with."""

    options: Options
    bundle: Bundle
    labeller: Labeller
    raw: Layout | None = None
    size: tuple[int, int] | None = None
    bursts: bool = False  # a still may go on with the clip of the one before
    warn: Warn = log.warning
    skipped: int = 0

    def read(
        self, file: BinaryIO, name: str, folder: Path | None = None, in_clip: bool = False
    ) -> Reel:
        is_stored, warn = length_of(file) is not None, self.warner(name)
        rates = self._fps(in_clip), self._fps(True)
        asked = ReadOptions(
            self.options.levels,
            warn,
            partial(reduction_for, self.options, self.bundle, rates),
            Path(name) if name != STANDARD and is_stored else None,
            rates[0] is not None or self.options.gop is not None,
        )
        if self.raw:
            is_video = self.options.coding.take_feedback is not None
            film = Film(raw_photos(file, self.raw, asked), is_video)
        else:
            film = read_film(file, asked, is_stored)
        fps = self.options.fps or film.fps or self._fps(film.is_clip)
        reel = Reel(name, warn, fps, film.is_clip or self.raw is not None, is_stored)
        return reel._replace(frames=self.labeller.frames_of(film.photos, reel, folder))

    def time_lapse(self, folder: Path, pictures: list[Path]) -> Reel:
        def frames() -> Iterator[LabelledFrame]:
            for path in with_progress(pictures):
                try:
                    with path.open("rb") as file:
                        for frame in self.read(file, str(path), folder, in_clip=True).frames:
                            self.options.check_regions(*frame.photo.layout.full_size)
                            yield frame
                except Exception as error:  # no one file may stop the rest
                    self.skip(f"{path}: {explain(error)}")

        self.warn(
            f"{folder}: its {len(pictures)} picture(s) are the frames of one clip; "
            "--stills gives a stream for each"
        )
        return Reel(str(folder), self.warner(str(folder)), self._fps(True), frames=frames())

    @property
    def suffixes(self) -> Collection[str]:
        """Of the files that it takes from a folder."""
        return SOURCE_SUFFIXES | (FRAME_SUFFIXES if self.raw else set())

    def files_of(self, folder: Path, tolerant: bool = False) -> list[Path]:
        """It says what it leaves out. A folder with nothing raises an error, unless `tolerant`."""
        listing = list_folder(folder, self.suffixes)
        for error in listing.errors:
            self.skip(f"a folder, {explain(error)}")
        skipped = skipped_in_words(listing.skipped) if listing.skipped else ""
        if not listing.files:
            cause = "the folder has no readable pictures" + f"; {skipped}" * bool(skipped)
            if not tolerant:
                raise MotecamError(cause)
            self.skip(f"{folder}: {cause}")
        elif skipped:
            self.warn(f"{folder}: {skipped}")
        return listing.files

    def skip(self, cause: str) -> None:
        self.warn(f"skipping {cause}")
        self.skipped += 1

    def warner(self, name: str) -> Warn:
        """It says each thing once, however many frames bring it, and with whatever numbers."""
        said = set()

        def warn(warning: str) -> None:
            gist = warning if warning[:5] == "frame" else warning.translate(_NO_DIGITS)
            if gist not in said:
                said.add(gist)
                self.warn(f"{name}: warning: {warning}")

        return warn

    def _fps(self, is_clip: bool) -> Fraction | None:
        options = self.options
        if self.bursts and not is_clip:
            return options.fps or BURST_FPS
        guess = (is_clip or (options.gop or 1) > 1) and not options.kbps
        return options.fps or (Fraction(DEFAULT_FPS) if guess else None)
