"""The CDF 9/7 wavelet by lifting, in place, as the node's multiscale sensing has it.

After three levels, each 16x16 block holds the coefficients that describe it. Edges are mirrored,
and the bands are scaled to be nearly orthonormal.
"""

import numpy as np
from numpy.typing import NDArray

from encoder_node.kernels.format.schemes.multiscale import LEVELS, LIFTS, LOW_GAIN

Floats = NDArray[np.float32]


def analyse(picture: Floats) -> Floats:
    result = picture.copy()
    for level in range(LEVELS):
        samples = result[:: 1 << level, :: 1 << level]
        for view in samples, samples.T:
            for index, factor in enumerate(LIFTS):
                _lift(view, index, factor)
            view[::2] *= LOW_GAIN
            view[1::2] /= LOW_GAIN
    return result


def synthesise(coefficients: Floats) -> Floats:
    result = coefficients.copy()
    for level in reversed(range(LEVELS)):
        samples = result[:: 1 << level, :: 1 << level]
        for view in samples.T, samples:
            view[::2] /= LOW_GAIN
            view[1::2] *= LOW_GAIN
            for index, factor in reversed(list(enumerate(LIFTS))):
                _lift(view, index, -factor)
    return result


def _lift(view: Floats, index: int, factor: float) -> None:
    """Even steps add to the odd samples, and odd steps to the even ones."""
    target, source = (
        (view[1::2], view[::2]) if index % 2 == 0 else (view[::-1][1::2], view[::-1][::2])
    )
    target[:-1] += np.float32(factor) * (source[:-1] + source[1:])
    target[-1] += np.float32(2 * factor) * source[-1]
