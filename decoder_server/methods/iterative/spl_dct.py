"""Method `spl-dct`: smoothed projected Landweber with a block DCT (Mun and Fowler 2009).

The DCT is orthonormal, so the first projection is made on its coefficients. The few that survive
the threshold make the inverse DCT and the second projection cheap.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder_server.methods.linear.gaps import fill_gaps
from decoder_server.methods.work import with_progress
from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import dct_matrix, from_blocks
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.jit import fast_jit
from decoder_server.transforms.shrinkage import MEDIAN_OF_GAUSSIAN
from decoder_server.transforms.wiener import wiener
from encoder_node.coding.bundle import Bundle

MAX_ITERATIONS = 200
SETTLED = 1e-4  # grey levels between two changes; less takes more iterations
FIRST_STRENGTH = 6.0  # times the universal threshold; more is smoother
STRENGTH_FACTOR = 0.6  # applied each time that it settles,
REDUCTIONS = 4  # this many times
BRACKET = 0.02  # the median is sought this near to the last one first


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    side, (rows, columns) = plane.sensing.side, plane.step.shape
    dct = dct_matrix(side)
    matrix = (dct @ plane.sensing.matrix.reshape(-1, side, side) @ dct.T).reshape(-1, side * side)
    transposed = np.ascontiguousarray(matrix.T)
    values, received = (
        array.reshape(rows * columns, -1) for array in (plane.values, plane.received)
    )
    picture = _conceal(plane, plane.sensing.adjoint(plane.values))
    universal = math.sqrt(2 * math.log(picture.size)) / MEDIAN_OF_GAUSSIAN
    reductions, median, previous_change = 0, 0.0, math.inf
    for _ in with_progress(range(MAX_ITERATIONS), "spl-dct"):
        across = (wiener(picture).reshape(-1, side) @ dct.T).reshape(rows, side, columns, side)
        coefficients = (dct @ across.swapaxes(1, 2)).reshape(rows * columns, -1)
        coefficients += ((values - coefficients @ transposed) * received) @ matrix
        median = _median_size(coefficients, median)
        threshold = FIRST_STRENGTH * STRENGTH_FACTOR**reductions * universal * median
        errors = values.copy()
        dropped = _threshold(coefficients, np.float32(threshold), transposed, dct, errors)
        errors *= received
        coefficients += errors @ plane.sensing.matrix
        picture = from_blocks(coefficients.reshape(rows, columns, -1), (side, side))
        # The projection gives back a part of what was dropped, at right angles to the rest.
        change = math.sqrt(max(dropped - float(np.vdot(errors, errors)), 0) / picture.size)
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
    return plane.project(fill_gaps(picture, plane.per_pixel(plane.whole)))


def _median_size(coefficients: Floats, guess: float) -> float:
    rank = coefficients.size // 2
    below, near = _bracket(
        coefficients.ravel(), np.float32(guess * (1 - BRACKET)), np.float32(guess * (1 + BRACKET))
    )
    if not below <= rank < below + len(near):
        below, near = 0, np.abs(coefficients).ravel()
    return float(np.partition(near, rank - below)[rank - below])


@fast_jit
def _bracket(values: Floats, low: Any, high: Any) -> tuple[int, NDArray[np.float32]]:
    """How many sizes are below `low`, and those from there to `high`."""
    below = 0
    for index in range(len(values)):
        below += abs(values[index]) < low
    near = np.empty(len(values) + 1, np.float32)
    count = np.uint64(0)
    for index in range(len(values)):
        size = abs(values[index])
        near[count] = size
        count += np.uint64((size >= low) & (size < high))
    return below, near[:count]


@fast_jit
def _threshold(
    coefficients: Floats, threshold: Any, transposed: Floats, dct: Floats, errors: Floats
) -> float:
    """Zero the small ones, take the rest's measurements off `errors`, and leave their pixels in
    `coefficients`. Gives the energy lost."""
    side = len(dct)
    dropped = 0.0
    lines = np.empty((side, side), np.float32)
    used = np.empty(side, np.uint32)
    for block in range(len(coefficients)):
        own, error = coefficients[block].reshape(side, side), errors[block]
        count = 0
        for down in range(side):
            energy = np.float32(0)
            kept = np.int32(0)
            for across in range(side):
                small = abs(own[down, across]) < threshold
                energy += own[down, across] ** 2 if small else np.float32(0)
                kept = np.int32(kept + (not small))
            dropped += float(energy)
            if kept == 0:
                continue
            lines[count] = 0
            for across in range(side):
                value = own[down, across]
                if abs(value) >= threshold:
                    _add_multiple(error, -value, transposed[down * side + across])
                    _add_multiple(lines[count], value, dct[across])
            used[count] = down
            count += 1
        own[:] = 0
        for index in range(count):
            for y in range(side):
                weight = dct[used[index], y]
                for x in range(side):
                    own[y, x] += weight * lines[index, x]
    return dropped


@fast_jit
def _add_multiple(total: Floats, factor: Any, values: Floats) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]
