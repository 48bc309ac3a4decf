"""Fits the planner of scheme `learned`: the score of each bit depth at a budget."""

from pathlib import Path
from typing import Any

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.schemes import Scheme
from encoder_node.kernels.planning.network import INPUTS
from encoder_node.kernels.schemes.compressive.variance import find_variance
from export.fitting.depths import SCORE, DepthTrials, sample_depths
from export.fitting.mlp import fit_mlp
from export.fitting.planner import Planner
from export.fitting.samples import Collector, r_squared

PHOTOS = 80
RATES = (0.07, 2.5)


def fit_codebook(collector: Collector, scheme: Scheme, folder: Path, steps: int) -> dict[str, Any]:
    from export.networks.train_quantizer import fit_quantizer  # PyTorch is slow to import

    return fit_quantizer(collector, scheme, folder, steps)


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    trials = DepthTrials(scheme.name, scheme.bit_depths, RATES, find_variance, "auto", bundle)
    arguments = trials, bundle.codebook(scheme)
    fitting, held_back = collector.rows("learned-plans", sample_depths, *arguments, most=PHOTOS)
    network = fit_mlp(fitting[:, :INPUTS], fitting[:, SCORE], collector.seed, ridge=0.05)
    score = r_squared(held_back[:, SCORE], network(held_back[:, :INPUTS]))
    return Planner(None, network, {"r2_depth_score": score})
