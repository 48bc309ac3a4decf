"""Runs the network for `ordered` that a bundle of version 0.1 may have, in place of the refiner."""

import numpy as np

from decoder_server.methods.networks.runtime import Network
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats

RESTORER_FILE = "restorer.onnx"
COARSEST_STEP = 420  # that it has seen


def improve(network: Network, plane: Measurements, start: Floats, luma: Floats | None) -> Floats:
    inputs = {
        "coefficients": plane.filled(start).transpose(2, 0, 1),
        "missing": (~plane.received).transpose(2, 0, 1).astype(np.float32),
        "step": np.minimum(plane.step, COARSEST_STEP)[None],
        "guide": (np.zeros_like(start) if luma is None else luma)[None],
    }
    return network({name: array[None] for name, array in inputs.items()})[0][0].transpose(1, 2, 0)
