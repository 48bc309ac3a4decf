"""Method `tv`: the picture of least total variation that fits, by Chambolle and Pock (2011)."""

import numpy as np

from decoder_server.methods.linear import covariance
from decoder_server.methods.work import with_progress
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle

ITERATIONS = 150  # more converge further, and take as much longer
PRIMAL_STEP = 1.5  # grey levels; the dual step is the largest that converges with it


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    picture = ahead = covariance.reconstruct(plane, bundle, luma)
    down, across = np.zeros((2, *picture.shape), np.float32)
    dual_step = np.float32(1 / (8 * PRIMAL_STEP))
    for _ in with_progress(range(ITERATIONS), "tv"):
        down[:-1] += dual_step * np.diff(ahead, axis=0)
        across[:, :-1] += dual_step * np.diff(ahead, axis=1)
        excess = np.maximum(np.sqrt(down * down + across * across), 1)
        down /= excess
        across /= excess
        divergence = down + across
        divergence[1:] -= down[:-1]
        divergence[:, 1:] -= across[:, :-1]
        previous, picture = (
            picture,
            plane.project(picture + np.float32(PRIMAL_STEP) * divergence),
        )
        ahead = picture + (picture - previous)
    return picture
