"""Fits scheme `multiscale`: the score of each bit depth at a budget, and the rate that fills it."""

import numpy as np
from numpy.typing import NDArray

from decoder_server.evaluation.quality import psnr
from decoder_server.reconstruction import reconstruct
from encoder_node.bundle import Bundle
from encoder_node.encoder import Pixels
from encoder_node.inputs.pictures import to_gray
from encoder_node.kernels.gaussian.planning import DEPTHS, FIRST_DEPTH
from encoder_node.kernels.multiscale import planning
from encoder_node.kernels.network import INPUTS
from encoder_node.options import Options
from encoder_node.schemes import Scheme
from export.fitting.mlp import fit_mlp
from export.fitting.planner import PLANNER_PHOTOS, Planner
from export.fitting.samples import (
    Collector,
    Samples,
    Trial,
    integers_at,
    r_squared,
    random_crop,
    split,
)

CROP = 192
RATES = (0.15, 2.5)
BUDGETS_PER_PHOTO = 3
WORST_LOSS = 3.0  # dB; the network need not tell bad depths from worse ones
LOG_RATE, SCORE = INPUTS, INPUTS + 1


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    photos = collector.collect(
        "multiscale-plans", _sample, bundle.entropy(scheme), most=PLANNER_PHOTOS
    )
    fitting, held_back = map(np.concatenate, split(photos))
    network = fit_mlp(fitting[:, :INPUTS], fitting[:, SCORE], collector.seed)
    good, held_good = (rows[rows[:, SCORE] > -0.3] for rows in (fitting, held_back))
    rate = np.linalg.lstsq(_terms(good), good[:, LOG_RATE])[0]
    scores = {
        "r2_log_rate": r_squared(held_good[:, LOG_RATE], _terms(held_good) @ rate),
        "r2_depth_score": r_squared(held_back[:, SCORE], network(held_back[:, :INPUTS])),
    }
    return Planner(rate[:, None], network, scores)


def lower_rate(weights: Samples) -> Samples:
    """The table that `plan_multiscale` reads."""
    return weights[:, 0] * (1 << planning.RATE_BITS)


def _terms(rows: Samples) -> Samples:
    return np.column_stack([rows[:, :INPUTS], np.ones(len(rows))])


def _sample(pixels: Pixels, random: np.random.Generator, entropy: NDArray[np.uint16]) -> Samples:
    crop = random_crop(to_gray(pixels), CROP, random)
    rows = []
    for place in (np.arange(BUDGETS_PER_PHOTO) + random.random()) / BUDGETS_PER_PHOTO:
        bpp = RATES[0] ** (1 - place) * RATES[1] ** place
        group = np.array(
            [_trial(crop, entropy, bpp, FIRST_DEPTH + index) for index in range(DEPTHS)]
        )
        group[:, SCORE] = np.maximum((group[:, SCORE] - group[:, SCORE].max()) / WORST_LOSS, -1)
        rows.append(group)
    return np.concatenate(rows)


def _trial(crop: Pixels, entropy: NDArray[np.uint16], bpp: float, depth: int) -> list[float]:
    """With a subrate of 1 under a cap, the correction finds the rate that fills the budget."""
    trial = Trial(crop, entropy, Options("multiscale", bpp, subrate=1, bit_depth=depth))
    state = trial.encoder.state.gaussian
    trial.call(planning.find_features)
    trial.call(planning.put_inputs, depth)
    quality = psnr(crop, reconstruct(trial.parsed(), "linear", Bundle()))
    return [*integers_at(state.signals, INPUTS), 256 * np.log2(state.rate), quality]
