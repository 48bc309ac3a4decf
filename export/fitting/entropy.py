"""Entropy tables, from the symbols of real streams."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from encoder_node.coding.bundle import Codebook, cumulative, entropy_file
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import SCHEMES, Scheme
from encoder_node.files.writing import write_json
from encoder_node.kernels.format.symbols import PROBABILITY_BITS, SYMBOLS
from encoder_node.picture.pixels import Pixels
from export.fitting.clips import training_clip
from export.fitting.samples import Collector, Samples, Trial, split
from export.fitting.scenes import training_scene

TOTAL = 1 << PROBABILITY_BITS
PACKET_SIZES = (1024, 1024, 1024, 222, 222, 51)
TYPICAL_BYTES = 5000
CLIP_FRAMES = 4
PRIOR = 2 * 0.75 ** np.arange(SYMBOLS)  # for symbols that the photos never gave

DrawOptions = Callable[[Scheme, int, np.random.Generator], Options]


@dataclass(frozen=True)
class EntropyFitter:
    draw_options: DrawOptions
    complete_counts: Callable[[Samples], None] | None = None
    photos: int | None = None

    def __call__(
        self, collector: Collector, scheme: Scheme, folder: Path, steps: int
    ) -> dict[str, Any]:
        name = scheme.name
        tallies = collector.collect(
            f"{name}-symbols", _tally, name, self.draw_options, collector.clips, most=self.photos
        )
        counts = np.sum(split(tallies)[0], axis=0) + PRIOR
        if self.complete_counts:
            self.complete_counts(counts)
        write_json(
            folder / entropy_file(scheme), {"frequencies": frequencies_from(counts).tolist()}
        )
        return {}


def frequencies_from(counts: Samples) -> NDArray[np.int64]:
    """Each table sums to 2^15, and no symbol is impossible."""
    frequencies = 1 + np.floor(counts / counts.sum(1, keepdims=True) * (TOTAL - SYMBOLS)).astype(
        int
    )
    frequencies[np.arange(len(counts)), counts.argmax(1)] += TOTAL - frequencies.sum(1)
    return frequencies


def _tally(
    pixels: Pixels, random: np.random.Generator, name: str, draw: DrawOptions, clips: list[Path]
) -> Samples:
    scheme = SCHEMES[name]
    guessed = frequencies_from(np.tile(PRIOR**3, (scheme.entropy_tables, 1)))
    untrained = Codebook(cumulative(guessed))
    total = np.zeros((scheme.entropy_tables, SYMBOLS))
    for packet_size in PACKET_SIZES:
        scene = training_scene(pixels, random)
        options = draw(scheme, packet_size, random)
        first, *later = training_clip(scene, clips, CLIP_FRAMES, random) if options.fps else [scene]
        trial = Trial(first, untrained, options)
        total += _weighted_tally(trial)
        for frame in later:
            trial.encode(frame)
            total += _weighted_tally(trial)
    return total


def _weighted_tally(trial: Trial) -> Samples:
    """A small stream counts as much as a large one, since a gain is relative to size."""
    return trial.parsed().tally * TYPICAL_BYTES / (len(trial.stream) + TYPICAL_BYTES / 5)
