"""Method `spl-dct`: smoothed projected Landweber with a block DCT (Mun and Fowler 2009)."""

import math

import numpy as np

from decoder_server.measurements import Measurements
from decoder_server.methods.gaps import fill_gaps
from decoder_server.methods.wiener import wiener
from decoder_server.sensing import Floats, dct_matrix
from encoder_node.bundle import Bundle

MAX_ITERATIONS = 200
SETTLED = 1e-4
FIRST_STRENGTH = 6.0
STRENGTH_FACTOR = 0.6
REDUCTIONS = 4
MEDIAN_OF_GAUSSIAN = 0.6745


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    picture = _conceal(plane, plane.sensing.adjoint(plane.values))
    dct = dct_matrix(plane.sensing.side)
    universal = math.sqrt(2 * math.log(picture.size)) / MEDIAN_OF_GAUSSIAN
    reductions = 0
    previous_change = math.inf
    for _ in range(MAX_ITERATIONS):
        smooth = plane.project(wiener(picture))
        coefficients = _transform(smooth, dct)
        sizes = np.abs(coefficients)
        median = np.partition(sizes, sizes.size // 2, axis=None)[sizes.size // 2]
        strength = FIRST_STRENGTH * STRENGTH_FACTOR**reductions
        coefficients *= sizes >= strength * universal * median
        picture = plane.project(_transform(coefficients, dct.T))
        difference = (picture - smooth).ravel()
        change = math.sqrt(difference @ difference / difference.size)
        if abs(change - previous_change) < SETTLED:
            if reductions == REDUCTIONS:
                break
            reductions += 1
        previous_change = change
    return _conceal(plane, picture)


def _conceal(plane: Measurements, picture: Floats) -> Floats:
    """Smoothing alone is too slow to cross a block that has lost its measurements."""
    if plane.whole.all():
        return picture
    return plane.project(fill_gaps(picture, plane.pixel_mask(plane.whole)))


def _transform(picture: Floats, matrix: Floats) -> Floats:
    """Apply `matrix` along both axes of every block, leaving each block in its place."""
    side = len(matrix)
    across = (picture.reshape(-1, side) @ matrix.T).reshape(-1, side, picture.shape[1])
    return (matrix @ across).reshape(picture.shape)
