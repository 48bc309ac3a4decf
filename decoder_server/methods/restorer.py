"""Method `net` for scheme `ordered`: a network, held to the quantizer's intervals."""

import numpy as np

from decoder_server.methods.inverse_transform import invert
from decoder_server.methods.runtime import open_network
from decoder_server.methods.tiles import tiles_of
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.bundle import Bundle

RESTORER_FILE = "restorer.onnx"
TILE, HALO = 768, 64  # pixels; larger tiles waste less on halos, and take more memory
COARSEST_STEP = 420  # that the network has seen


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    network = open_network(bundle.path(RESTORER_FILE))
    start = invert(plane)
    picture = np.empty_like(start)
    for tile in tiles_of(plane, TILE, HALO):
        guide = None if luma is None else luma[tile.pixels]
        inputs = network_inputs(tile.plane, start[tile.pixels], guide)
        values = network({name: array[None] for name, array in inputs.items()})[0][0]
        consistent = np.clip(values.transpose(1, 2, 0), *tile.plane.intervals())
        picture[tile.own] = plane.sensing.adjoint(consistent)[tile.inner]
    return picture


def network_inputs(plane: Measurements, start: Floats, luma: Floats | None) -> dict[str, Floats]:
    """Channels first. `start` is the inverse transform, with its gaps filled."""
    values = plane.values
    if not plane.whole.all():
        values = np.where(plane.received, values, plane.sensing.forward(start))
    return {
        "coefficients": values.transpose(2, 0, 1),
        "missing": (~plane.received).transpose(2, 0, 1).astype(np.float32),
        "step": np.minimum(plane.step, COARSEST_STEP)[None],
        "guide": (np.zeros_like(start) if luma is None else luma)[None],
    }
