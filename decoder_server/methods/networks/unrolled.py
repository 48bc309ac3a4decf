"""Method `net` for random sensing: learned stages between projections on the measurements."""

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from decoder_server.methods.linear import covariance
from decoder_server.methods.networks.runtime import open_network
from decoder_server.methods.tiles import tiles_of
from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import BlockSensing
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle

UNROLLED_FILE = "unrolled.onnx"
TILE, HALO = 512, 32  # pixels; larger tiles waste less on halos, and take more memory


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    network = open_network(bundle.path(UNROLLED_FILE))
    start = covariance.reconstruct(plane, bundle, luma)
    estimator = Estimator(plane.sensing, float(plane.step.max()), bundle)
    picture = np.empty_like(start)
    for tile in tiles_of(plane, TILE, HALO):
        inputs = estimator.inputs(tile.plane, start[tile.pixels])
        (restored,) = network(
            {name: array[None] for name, array in inputs.items()} | estimator.shared
        )
        picture[tile.own] = restored.reshape(start[tile.pixels].shape)[tile.inner]
    return picture


class Estimator:
    """The linear estimator in innovations form: each row less what the rows before it predict.

    In that form, its first k rows are the estimator for the first k measurements, so one pair of
    matrices serves blocks that have different numbers of them.
    """

    def __init__(self, sensing: BlockSensing, step: float, bundle: Bundle) -> None:
        cross, gram = covariance.moments(sensing, bundle)
        gram = covariance.with_noise(gram, step)
        self.whiten = dtrtri(cholesky(gram, lower=True), lower=True)[0]
        self.shared = {
            "analysis": (self.whiten @ sensing.matrix).astype(np.float32),
            "synthesis": (self.whiten @ cross).astype(np.float32),
        }

    def inputs(self, plane: Measurements, start: Floats) -> dict[str, Floats]:
        rows, columns = plane.step.shape
        side = plane.sensing.side
        usable = np.cumprod(plane.received, axis=2, dtype=np.float32)
        subrate = usable.sum(2) / side**2
        conditions = np.log(subrate + 0.005) + 2, np.log(plane.step + 2) - 2, subrate == 0
        return {
            "start": start.reshape(rows, side, columns, side),
            "innovations": (plane.values @ self.whiten.T).astype(np.float32),
            "usable": usable,
            "conditions": np.stack(conditions, axis=2).astype(np.float32),
        }
