"""Smooth filling of the pixels that no packet described."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from decoder_server.transforms.colour import halve

SMOOTHING_ROUNDS = 8  # at each size; more fill a hole more evenly, and take longer


def fill_gaps(picture: NDArray[np.float32], known: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Interpolate the unknown pixels by a coarse-to-fine solve of Laplace's equation."""
    if known.all() or not known.any():
        return picture
    height, width = picture.shape
    share = halve(known.astype(np.float32))
    coarse = halve(picture * known)
    coarse /= np.maximum(share, 0.25)
    guess = fill_gaps(coarse, share > 0).repeat(2, 0).repeat(2, 1)[:height, :width]
    for _ in range(SMOOTHING_ROUNDS):
        guess = ndimage.uniform_filter(np.where(known, picture, guess), 3, mode="nearest")
    return np.where(known, picture, guess)
