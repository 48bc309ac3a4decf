"""Fits `ordered-video`, which has entropy tables and no planner.

The encoder's choices follow the tables, so they start as those of stills, and are fitted in rounds.
"""

from pathlib import Path
from typing import Any

import numpy as np

from encoder_node.coding.bundle import Bundle, Codebook, cumulative, entropy_file
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import DEFAULT_SCHEME, SCHEMES, Scheme
from encoder_node.files.writing import write_json
from encoder_node.kernels.format.schemes.ordered_video import MODE_TABLES
from encoder_node.kernels.format.symbols import SYMBOLS
from encoder_node.picture.pixels import Pixels
from export.fitting.clips import FPS, training_clip
from export.fitting.entropy import PACKET_SIZES, frequencies_from
from export.fitting.samples import Collector, Samples, Trial, split
from export.fitting.scenes import training_scene

ROUNDS = 2
FRAMES = 20
RATES = (0.07, 0.5)  # the lowest and the highest, in bits per pixel
MODES = 3
RAREST_MODE = 0.002  # real scenes are more varied than these
STILL_WEIGHT = 40  # symbols that a still's table counts for
TYPICAL_BYTES = 10_000


def fit_codebook(collector: Collector, scheme: Scheme, folder: Path, steps: int) -> dict[str, Any]:
    still = Bundle(folder).codebook(SCHEMES[DEFAULT_SCHEME].efforts[scheme.effort])
    shares = np.diff(still.entropy.astype(float)) / still.entropy[0, -1]
    modes = np.tile(np.arange(SYMBOLS) < MODES, (MODE_TABLES, 1))
    counts = prior = np.vstack([STILL_WEIGHT * shares, STILL_WEIGHT * shares, modes])
    for _ in range(ROUNDS):
        codebook = Codebook(cumulative(frequencies_from(counts)), still.quantizer)
        arguments = scheme.effort, codebook, collector.clips
        tallies = collector.collect(f"{scheme.stem}-symbols", _tally, *arguments)
        counts = prior + np.sum(split(tallies)[0], axis=0)
        counts[-MODE_TABLES:] += RAREST_MODE * counts[-MODE_TABLES:].sum(1, keepdims=True) * modes
    content = {"frequencies": frequencies_from(counts).tolist()}
    network = {"network": still.quantizer.tolist()} if scheme.effort else {}
    write_json(folder / entropy_file(scheme), content | network)
    return {}


def _tally(
    pixels: Pixels, random: np.random.Generator, effort: int, codebook: Codebook, clips: list[Path]
) -> Samples:
    """A small clip counts as much as a large one, since a gain is relative to size."""
    options = Options(
        bpp=float(np.exp(random.uniform(*np.log(RATES)))),
        packet_size=int(random.choice(PACKET_SIZES)),
        fps=FPS,
        scale=1,
        effort=effort,
        buffer=int(random.choice([0, 4])),
    )
    first, *later = training_clip(training_scene(pixels, random), clips, FRAMES, random)
    trial = Trial(first, codebook, options)
    tally, size = trial.parsed().tally, len(trial.stream)
    for frame in later:
        trial.encode(frame)
        tally, size = tally + trial.parsed().tally, size + len(trial.stream)
    return tally * TYPICAL_BYTES / size
