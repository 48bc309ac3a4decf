"""Method `mh`: MH-BCS-SPL (Chen, Tramel and Fowler 2011).

Each block is predicted from shifted patches of the current picture, weighted to fit its
measurements. A patch reaches a little past its block, so that neighbours' predictions blend.
"""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from decoder_server.methods.iterative import spl_ddwt
from decoder_server.methods.work import in_parallel, with_progress
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.shrinkage import shrink
from encoder_node.coding.bundle import Bundle

ROUNDS = 5  # each sharpens textures but smooths the rest, so the later ones are averaged
REACH = 10  # pixels; more finds more hypotheses, and the work goes with its square
MARGIN = 4  # pixels past the block; more hides seams, and blurs
DISTANCE_POWER = 1.5  # of the misfit; higher trusts the best few hypotheses more
MISFIT, MISFIT_PER_NOISE = 80.0, 1.5  # the variance that no hypothesis need explain
DEPTH, STRENGTH = 3, 1.5  # of the wavelet shrinkage after a round; more is smoother
SLACK = 0.25  # steps; a measurement nearer than this to its quantized value is left alone
CHUNK_PIXELS = 4096  # predicted at once; more takes more memory
SHIFTS = np.delete(np.indices((2 * REACH + 1,) * 2).reshape(2, -1), 2 * REACH * (REACH + 1), 1)


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    picture = spl_ddwt.reconstruct(plane, bundle, luma)
    total = np.zeros_like(picture)
    for index in with_progress(range(ROUNDS), "mh"):
        prediction = plane.project(_predict(plane, picture), SLACK)
        picture = plane.project(shrink(prediction, DEPTH, STRENGTH, False), SLACK)
        total += picture * (index > 0)
    return total / np.float32(ROUNDS - 1)


def _predict(plane: Measurements, picture: Floats) -> Floats:
    side = plane.sensing.side
    span = side + 2 * MARGIN
    patches = sliding_window_view(np.pad(picture, REACH + MARGIN, "symmetric"), (span, span))
    ramp = np.minimum(np.arange(span) + 0.5, np.arange(span)[::-1] + 0.5).clip(max=2 * MARGIN)
    window = np.outer(ramp, ramp).astype(np.float32)
    # The picture counts for a trifle, so that a block that lost measurements stays concealed.
    weight = np.full(np.add(picture.shape, 2 * MARGIN), 1e-3, np.float32)
    total = np.pad(picture, MARGIN) * weight
    places = np.argwhere(plane.whole)
    per_chunk = max(CHUNK_PIXELS // side**2, 1)
    chunks = [places[first : first + per_chunk] for first in range(0, len(places), per_chunk)]
    predictions = in_parallel(partial(_predict_blocks, plane, patches), chunks)
    for chunk, blocks in zip(chunks, predictions, strict=True):
        for (top, left), block in zip(chunk * side, blocks, strict=True):
            total[top : top + span, left : left + span] += block * window
            weight[top : top + span, left : left + span] += window
    return (total / weight)[MARGIN:-MARGIN, MARGIN:-MARGIN]


def _predict_blocks(plane: Measurements, patches: Floats, places: NDArray[np.intp]) -> Floats:
    """(A'A + lambda G)^-1 A'y, as G^-1 A' (A G^-1 A' + lambda I)^-1 y, which is smaller."""
    side, (rows, columns) = plane.sensing.side, places.T
    hypotheses = patches[rows[:, None] * side + SHIFTS[0], columns[:, None] * side + SHIFTS[1]]
    inner = hypotheses[..., MARGIN:-MARGIN, MARGIN:-MARGIN].reshape(-1, side * side)
    values = plane.values[rows, columns][:, None].astype(float)
    sensed = (inner @ plane.sensing.matrix.T).reshape(len(places), -1, values.shape[2])
    sensed = sensed * plane.received[rows, columns][:, None].astype(float)
    closeness = (np.square(sensed - values).sum(2, keepdims=True) + 1e-2) ** -DISTANCE_POWER
    scaled = sensed * (closeness / closeness.sum(1, keepdims=True))
    misfit = MISFIT + MISFIT_PER_NOISE * plane.step[rows, columns, None, None] ** 2 / 12
    system = scaled.swapaxes(1, 2) @ sensed + misfit * np.eye(sensed.shape[2])
    weights = (scaled @ np.linalg.solve(system, values.swapaxes(1, 2))).astype(np.float32)
    flat = hypotheses.reshape(*weights.shape[:2], -1)
    return (weights.swapaxes(1, 2) @ flat).reshape(-1, *patches.shape[2:])
