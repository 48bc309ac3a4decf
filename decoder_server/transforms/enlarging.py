"""Brings a picture that the node shrank back to its size.

The node's pixel is the mean of a cell, which weakens the finer frequencies. A short filter gives
them back, and Lanczos then interpolates between the cells' centres.
"""

import numpy as np
from PIL import Image
from scipy import ndimage

from decoder_server.transforms.arrays import Floats


def sharpen(plane: Floats, scale: int) -> Floats:
    """It cancels the cell's variance, (1 - 1 / scale^2) / 12 of a coded pixel squared."""
    side = (1 - 1 / scale**2) / 24
    for axis in 0, 1:
        plane = ndimage.convolve1d(plane, [-side, 1 + 2 * side, -side], axis, mode="nearest")
    return plane.astype(np.float32)


def enlarge(picture: Image.Image, scale: int, size: tuple[int, int]) -> Image.Image:
    """`size` is the original's, which may end inside the last cells."""
    return picture.resize(size, Image.Resampling.LANCZOS, (0, 0, size[0] / scale, size[1] / scale))
