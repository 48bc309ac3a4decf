"""Samples for the planners that score each bit depth at a budget."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from encoder_node.coding.bundle import Bundle, Codebook
from encoder_node.coding.options import Options
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.jit.layout import layout_of
from encoder_node.kernels.planning.network import INPUTS
from encoder_node.kernels.schemes.compressive.depths import put_inputs
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.picture.pixels import Pixels
from export.fitting.samples import Samples, Trial, integers_at, random_crop, spread_over

CROP = 192
BUDGETS_PER_PHOTO = 3
WORST_LOSS = 3.0  # dB; the network need not tell bad depths from worse ones
LOG_RATE, SCORE = INPUTS, INPUTS + 1


@dataclass(frozen=True)
class DepthTrials:
    scheme: str
    depths: range
    rates: tuple[float, float]  # the lowest and the highest, in bits per pixel
    find_features: Callable[[Compressive], None]
    method: str
    bundle: Bundle


def sample_depths(
    pixels: Pixels, random: np.random.Generator, trials: DepthTrials, codebook: Codebook
) -> Samples:
    """A row for each trial: the network's inputs, the rate that filled the budget, and a score."""
    crop = random_crop(to_gray(pixels), CROP, random)
    rows = []
    for bpp in spread_over(trials.rates, BUDGETS_PER_PHOTO, random):
        group = np.array([_trial(crop, trials, codebook, bpp, depth) for depth in trials.depths])
        group[:, SCORE] = np.maximum((group[:, SCORE] - group[:, SCORE].max()) / WORST_LOSS, -1)
        rows.append(group)
    return np.concatenate(rows)


def _trial(
    crop: Pixels, trials: DepthTrials, codebook: Codebook, bpp: float, depth: int
) -> list[float]:
    """With a subrate of 1 under a cap, the correction finds the rate that fills the budget."""
    trial = Trial(crop, codebook, Options(trials.scheme, bpp, subrate=1, bit_depth=depth))
    state = layout_of(Compressive).from_address(trial.encoder.address)
    trial.call(trials.find_features)
    trial.call(put_inputs, depth)
    quality = trial.quality(crop, trials.bundle, trials.method)
    return [*integers_at(state.signals, INPUTS), 256 * np.log2(state.correction.rate), quality]
