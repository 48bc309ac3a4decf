"""From a learned quantizer's indices to measurements (Entropy 26(6):468, Eqs. 15 and 17)."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from decoder_server.transforms.arrays import Floats
from encoder_node.kernels.format.schemes.gaussian import UNKNOWN
from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH

UNIT = 64  # grey levels in one unit of the networks' signals
CHUNK = 1 << 18  # measurements given to the network at a time


def normalise(values: Floats, matrix: Floats) -> Floats:
    """Eq. 15, less a half and in the networks' unit. The last axis is the matrix's rows.

    Every row has the same range. Rows with a negative sum are negated, so that a block's
    brightness moves all its measurements the same way, and its location says something.
    """
    centres, gains = _centres_and_gains(matrix)
    return (values - centres) / gains


def denormalise(signals: Floats, matrix: Floats) -> Floats:
    centres, gains = _centres_and_gains(matrix)
    return signals * gains + centres


def dequantize(
    file: Path,
    matrix: Floats,
    bit_depth: int,
    indices: NDArray[np.int16],
    windows: NDArray[np.uint8],
) -> Floats:
    """`indices` is blocks x rows. To its neighbours, a missing one looks like the one before it."""
    from decoder_server.methods.networks.runtime import open_network  # `motecam info` does without

    network = open_network(file)
    blocks, rows = indices.shape
    bits = (windows >> np.array([[4, 2, 0], [5, 3, 1]])[..., None] & 1).astype(np.float32)
    signals = np.empty((rows, blocks), np.float32)
    stride = max(CHUNK // blocks, 1)
    for first in range(0, rows, stride):
        own = indices.T[first : first + stride]
        known = own != UNKNOWN
        nearest = np.maximum.accumulate(known * np.arange(blocks), axis=1)
        nearest = np.maximum(nearest, known.argmax(1)[:, None])
        inputs = {
            "indices": np.take_along_axis(own, nearest, 1).astype(np.float32)[None],
            "windows": bits[None, :, :, nearest],
            "depths": np.array([bit_depth - FIRST_DEPTH]),
        }
        signals[first : first + stride] = network(inputs)[0][0]
    return denormalise(signals.T, matrix)


def _centres_and_gains(matrix: Floats) -> tuple[Floats, Floats]:
    sums = matrix.sum(1)
    return np.float32(127.5) * sums, np.where(sums >= 0, UNIT, -UNIT).astype(np.float32)
