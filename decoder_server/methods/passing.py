"""Method `net` for random sensing: rounds of a learned denoiser, each told by the measurements."""

import numpy as np
from scipy.ndimage import uniform_filter

from decoder_server.methods import covariance, unrolled
from decoder_server.methods.runtime import open_network
from decoder_server.methods.tiles import tiles_of
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.bundle import Bundle

PASSING_FILE = "passing.onnx"
TILE, HALO = 512, 32  # pixels; larger tiles waste less on halos, and take more memory
MEMORY = 12  # channels that a round leaves for the next
CARRIED = ("estimate", "guess", "memory")
ROUNDS = 21


def network_file(bundle: Bundle) -> str:
    """A bundle of release 1 has a network of another kind."""
    is_older = bundle.has(unrolled.UNROLLED_FILE) and not bundle.has(PASSING_FILE)
    return unrolled.UNROLLED_FILE if is_older else PASSING_FILE


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    if network_file(bundle) != PASSING_FILE:
        return unrolled.reconstruct(plane, bundle, luma)
    network = open_network(bundle.path(PASSING_FILE))
    start = covariance.reconstruct(plane, bundle, luma)
    picture = np.empty_like(start)
    for tile in tiles_of(plane, TILE, HALO):
        inputs = {
            name: array[None]
            for name, array in first_inputs(tile.plane, start[tile.pixels]).items()
        }
        inputs["matrix"] = plane.sensing.matrix
        for _ in range(ROUNDS):
            *carried, drawn = network(inputs)
            inputs.update(zip(CARRIED, carried, strict=True))
        picture[tile.own] = drawn.reshape(start[tile.pixels].shape)[tile.inner]
    return picture


def first_inputs(plane: Measurements, start: Floats) -> dict[str, Floats]:
    """`start` fits the measurements, so they can say nothing of its error until it is blurred."""
    rows, columns = plane.step.shape
    side = plane.sensing.side
    return {
        "estimate": start.reshape(rows, side, columns, side),
        "guess": uniform_filter(start, 5).reshape(rows, side, columns, side),
        "memory": np.zeros((MEMORY, len(start) // 2, start.shape[1] // 2), np.float32),
        "values": plane.values,
        "usable": plane.received.astype(np.float32),
        "step": np.maximum(plane.step[..., None], 0.5),
    }
