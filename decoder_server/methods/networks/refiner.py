"""Method `net` for scheme `ordered`: a network, held to the quantizer's intervals."""

from functools import cache, partial

import numpy as np

from decoder_server.methods.linear.inverse_transform import invert
from decoder_server.methods.networks import restorer
from decoder_server.methods.networks.runtime import Network, open_network
from decoder_server.methods.tiles import tiles_of
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN, PARTITIONS
from encoder_node.kernels.format.blocks.steps import SIDE

REFINER_FILE = "refiner.onnx"
TILE, HALO = 768, 64  # pixels; larger tiles waste less on halos, and take more memory
COARSEST_STEP = 420  # that the network has seen
GAP_SCALE = 24  # grey levels for each unit of output, where measurements are missing
PIXEL_FACTS, BLOCK_FACTS = 5, 8


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    """A bundle of version 0.1 has a network of another kind, which knows only effort 0."""
    if bundle.has(restorer.RESTORER_FILE) and not (plane.effort or bundle.has(REFINER_FILE)):
        improve = partial(restorer.improve, open_network(bundle.path(restorer.RESTORER_FILE)))
    else:
        improve = partial(_improve, open_network(bundle.path(REFINER_FILE)))
    start = invert(plane)
    picture = np.empty_like(start)
    for tile in tiles_of(plane, TILE, HALO):
        values = improve(
            tile.plane, start[tile.pixels], None if luma is None else luma[tile.pixels]
        )
        consistent = np.clip(values, *tile.plane.intervals())
        picture[tile.own] = tile.plane.sensing.adjoint(consistent)[tile.inner]
    return picture


def _improve(network: Network, plane: Measurements, start: Floats, luma: Floats | None) -> Floats:
    inputs = {name: array[None] for name, array in network_inputs(plane, start, luma).items()}
    changes = map(plane.sensing.forward, network(inputs)[0][0])
    return plane.filled(start) + sum(map(np.multiply, changes, output_gains(plane)))


def network_inputs(plane: Measurements, start: Floats, luma: Floats | None) -> dict[str, Floats]:
    """Channels first. `start` is the inverse transform, with its gaps filled."""
    partitions = plane.partitions()
    sent = _sent(plane)
    pixels = (
        start,
        plane.sensing.adjoint(np.sign(plane.values) * sent),
        0 if luma is None else luma,
        plane.prediction(luma),
        _seams()[partitions].swapaxes(1, 2).reshape(start.shape),
    )
    blocks = (
        np.minimum(plane.step, COARSEST_STEP),
        ~plane.received[..., 0],
        1 - plane.received.mean(2),
        *(np.take(halvings.values, partitions) for halvings in (HALVINGS_DOWN, HALVINGS_ACROSS)),
        plane.effort == 0,
        plane.effort == 1,
        luma is not None,
    )
    return {
        "pixels": np.array(np.broadcast_arrays(*pixels), np.float32),
        "blocks": np.array(np.broadcast_arrays(*blocks), np.float32),
        "sent": sent.transpose(2, 0, 1).astype(np.float32),
    }


def output_gains(plane: Measurements) -> tuple[Floats, Floats]:
    """The network gives two pictures of changes. The measurements of the first count where nothing
    was sent, and those of the second where something was."""
    scale, sent = 0.5 * np.minimum(plane.step, COARSEST_STEP)[..., None] ** 0.7, _sent(plane)
    return np.where(plane.received, scale, np.float32(GAP_SCALE)) * ~sent, scale * sent


def _sent(plane: Measurements) -> np.ndarray:
    return plane.received & (np.abs(plane.values) > plane.step[..., None] / 4)


@cache
def _seams() -> Floats:
    """For each partition, 1 along the first row of each part and -1 along its first column."""
    places = np.arange(SIDE)
    return np.array(
        [
            1.0 * (places[:, None] % (SIDE >> HALVINGS_DOWN[p]) == 0)
            - (places % (SIDE >> HALVINGS_ACROSS[p]) == 0)
            for p in range(PARTITIONS)
        ],
        np.float32,
    )
