"""Fits scheme `multiscale`: the score of each bit depth at a budget, and the rate that fills it."""

import numpy as np

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.schemes import Scheme
from encoder_node.kernels.planning.network import INPUTS
from encoder_node.kernels.schemes.compressive.depths import DEPTHS, FIRST_DEPTH
from encoder_node.kernels.schemes.multiscale import planning
from export.fitting.depths import LOG_RATE, SCORE, DepthTrials, sample_depths
from export.fitting.mlp import fit_mlp
from export.fitting.planner import PLANNER_PHOTOS, Planner
from export.fitting.samples import Collector, Samples, r_squared

RATES = (0.15, 2.5)


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    depths = range(FIRST_DEPTH, FIRST_DEPTH + DEPTHS)
    trials = DepthTrials(scheme.name, depths, RATES, planning.find_features, "linear", bundle)
    fitting, held_back = collector.rows(
        "multiscale-plans", sample_depths, trials, bundle.codebook(scheme), most=PLANNER_PHOTOS
    )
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
