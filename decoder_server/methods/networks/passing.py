"""Method `net` for random sensing: rounds of a learned denoiser, each told by the measurements."""

import numpy as np
from scipy.ndimage import uniform_filter

from decoder_server.methods.iterative import nlr
from decoder_server.methods.linear import covariance
from decoder_server.methods.networks import unrolled
from decoder_server.methods.networks.runtime import Network, open_network
from decoder_server.methods.tiles import tiles_of
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle

PASSING_FILE = "passing.onnx"
TILE, HALO = 512, 32  # pixels; larger tiles waste less on halos, and take more memory
MEMORY = 12  # channels that a round leaves for the next
CARRIED = ("estimate", "guess", "memory")
ROUNDS, AVERAGED = 8, 3  # later rounds only wander about the answer, so the last few are averaged
FINE_STEP = 4  # grey levels; above it, `nlr` would fit the quantizer's noise back in
LOW_RANK_STEPS = 6  # each takes about as long as a round, and later ones gain little
TURNED_AXES = {"estimate": (0, 1, 2, 3), "guess": (0, 1, 2, 3), "memory": (1, 2), "matrix": (1,)}
TURNED_AXES |= dict.fromkeys(("values", "usable", "step"), (0, 1))


def network_file(bundle: Bundle) -> str:
    """A bundle of version 0.1 has a network of another kind."""
    is_older = bundle.has(unrolled.UNROLLED_FILE) and not bundle.has(PASSING_FILE)
    return unrolled.UNROLLED_FILE if is_older else PASSING_FILE


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    if network_file(bundle) != PASSING_FILE:
        return unrolled.reconstruct(plane, bundle, luma)
    network = open_network(bundle.path(PASSING_FILE))
    start = covariance.reconstruct(plane, bundle, luma)
    picture = np.empty_like(start)
    for tile in tiles_of(plane, TILE, HALO):
        inputs = first_inputs(tile.plane, start[tile.pixels]) | {"matrix": plane.sensing.matrix}
        # The network is not symmetric, so it errs differently on the picture turned half round.
        turned = {name: np.flip(array, TURNED_AXES[name]) for name, array in inputs.items()}
        mean = (_refine(network, inputs) + np.flip(_refine(network, turned))) / 2
        mean = mean.reshape(start[tile.pixels].shape)
        if plane.step.max() <= FINE_STEP:  # the network cannot see a pattern repeat far away
            mean = nlr.lower_rank(tile.plane, mean, [1], LOW_RANK_STEPS)
        picture[tile.own] = mean[tile.inner]
    return picture


def _refine(network: Network, first: dict[str, Floats]) -> Floats:
    inputs = {name: array if name == "matrix" else array[None] for name, array in first.items()}
    total = np.zeros_like(inputs["estimate"])
    for number in range(ROUNDS):
        *carried, drawn = network(inputs)
        inputs.update(zip(CARRIED, carried, strict=True))
        if number >= ROUNDS - AVERAGED:
            total += drawn
    return total / np.float32(AVERAGED)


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
