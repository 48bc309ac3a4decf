"""Bivariate shrinkage (Sendur and Selesnick 2002) of a picture's dual-tree coefficients."""

import numpy as np

from decoder_server.transforms import dual_tree
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.jit import fast_jit

MEDIAN_OF_GAUSSIAN = 0.6745


def shrink(picture: Floats, depth: int, strength: float, finest_only: bool = False) -> Floats:
    """The deepest level serves only as a parent."""
    margin, period = 1 << (depth - 1), 1 << depth
    padding = [(margin, margin + -length % period) for length in picture.shape]
    pyramid = dual_tree.analyse(np.pad(picture, padding, "symmetric"), depth)
    sizes = np.abs(pyramid.levels[0][0, 0, 0]).ravel()
    noise = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] / MEDIAN_OF_GAUSSIAN
    for level in range(1 if finest_only else depth - 1):
        for band in np.ndindex(3, 2):
            _shrink_band(
                pyramid.levels[level][band], pyramid.levels[level + 1][band], noise**2, strength
            )
    return dual_tree.synthesise(pyramid)[margin:, margin:][: len(picture), : picture.shape[1]]


@fast_jit
def _shrink_band(band: Floats, parent: Floats, noise_variance: float, strength: float) -> None:
    _, height, width = band.shape
    real, imaginary = band[0], band[1]
    scale, noise, tiny = (
        np.float32(strength * 3**0.5 * noise_variance),
        np.float32(noise_variance),
        np.float32(1e-12),
    )
    squares = real * real
    sums = np.zeros(width + 2, np.float32)
    inherited = np.empty(width, np.float32)
    for y in range(height):
        above, below = squares[max(y - 1, 0)], squares[min(y + 1, height - 1)]
        for x in range(width):
            sums[x + 1] = above[x] + squares[y, x] + below[x]
        sums[0], sums[-1] = sums[1], sums[-2]
        if y % 2 == 0:
            for x in range(width // 2):
                size = parent[0, y // 2, x] ** 2 + parent[1, y // 2, x] ** 2
                inherited[2 * x] = inherited[2 * x + 1] = size
        for x in range(width):
            signal = max((sums[x] + sums[x + 1] + sums[x + 2]) * np.float32(1 / 9) - noise, tiny)
            radius_squared = squares[y, x] + imaginary[y, x] ** 2 + inherited[x]
            gain = max(
                np.float32(1) - scale / np.sqrt(signal * radius_squared + tiny), np.float32(0)
            )
            real[y, x] *= gain
            imaginary[y, x] *= gain
