"""Fits Eqs. 14 and 15 of Zhu 2020 on real bytes: the best subrate at a rate, and its step."""

import numpy as np

from encoder_node.coding.bundle import Bundle, Codebook
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import Scheme
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.kernels.schemes.abcs.planning import HIGHEST_RATE_Q8, TERMS, relative_rate_q8
from encoder_node.picture.pixels import Pixels
from export.fitting.planner import Planner
from export.fitting.samples import Collector, Samples, Trial, r_squared, random_crop, spread_over

PHOTOS = 80
CROP = 256
RATES = (0.1, 2.0)
BUDGETS_PER_PHOTO = 3
SUBRATES_PER_BPP = 2 ** np.arange(-3, -0.4, 0.5)
RATE, SUBRATE, FINENESS = range(3)


def draw_options(scheme: Scheme, packet_size: int, random: np.random.Generator) -> Options:
    subrate = float(np.exp(random.uniform(np.log(0.015), np.log(0.5))))
    depth = int(random.integers(4, 8) + 2 * (subrate > 0.1))
    return Options(scheme.name, packet_size=packet_size, subrate=subrate, bit_depth=depth)


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    codebook = bundle.codebook(scheme)
    fitting, held_back = collector.rows("abcs-plans", _sample, codebook, bundle, most=PHOTOS)
    columns, scores = [], {}
    for name, column in ("subrate", SUBRATE), ("fineness", FINENESS):
        # Errors count in proportion, and that with respect to the rate, which is known.
        scales = 1 / np.sqrt(fitting[:, RATE] * fitting[:, column])
        weights = np.linalg.lstsq(_terms(fitting) * scales[:, None], fitting[:, column] * scales)[0]
        scores[f"r2_{name}"] = r_squared(held_back[:, column], _terms(held_back) @ weights)
        columns.append(weights)
    return Planner(np.column_stack(columns), None, scores)


def lower_rate(weights: Samples) -> Samples:
    """The table that `plan_abcs` reads."""
    return weights.T.ravel()


def _terms(rows: Samples) -> Samples:
    return (rows[:, RATE, None].clip(max=HIGHEST_RATE_Q8) / 256) ** np.arange(TERMS)


def _sample(
    pixels: Pixels, random: np.random.Generator, codebook: Codebook, bundle: Bundle
) -> Samples:
    """At the finest step under a cap, the correction finds the step that fills the budget."""
    crop = random_crop(to_gray(pixels), CROP, random)
    rows = []
    for bpp in spread_over(RATES, BUDGETS_PER_PHOTO, random):
        trials = [
            Trial(crop, codebook, Options("abcs", bpp, subrate=subrate, bit_depth=12))
            for subrate in np.unique(np.minimum(bpp * SUBRATES_PER_BPP, 1))
        ]
        best = max(trials, key=lambda t: t.quality(crop, bundle))
        state = best.encoder.state
        rows.append([best.call(relative_rate_q8), state.subrate_q16, state.correction.rate])
    return np.array(rows, float)
