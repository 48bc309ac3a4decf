"""Method `mh`: MH-BCS-SPL (Chen, Tramel and Fowler 2011).

Each block is predicted from shifted patches of the current picture, weighted to fit its
measurements. Three measurements of each block are held out, to find which rounds help;
those rounds are then run on all the measurements.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from decoder_server.measurements import Measurements
from decoder_server.methods import covariance, spl_ddwt
from decoder_server.methods.work import in_parallel, with_progress
from decoder_server.sensing import Floats, from_blocks, to_blocks
from encoder_node.bundle import Bundle

HELD_OUT = 3
FEWEST_TO_HOLD_OUT = 4 * HELD_OUT
DEPTH = 3
START_ITERATIONS = 40
MAX_ROUNDS = 20
SETTLED = 0.01  # the relative fall in held-out error that still counts as progress
QUADRANT_REACH, BLOCK_REACH = 6, 10
BLOCK_REGULARISATION = 3.0
CHUNK_PIXELS = 4096


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    picture = spl_ddwt.reconstruct(plane, bundle, luma)
    for quadrants in with_progress(_choose_rounds(plane, bundle), "mh"):
        picture = _round(plane, picture, quadrants)
    return picture


def _choose_rounds(plane: Measurements, bundle: Bundle) -> list[bool]:
    """For each round that helps, whether it splits blocks into quadrants."""
    held = _hold_out(plane)
    rest = replace(plane, received=plane.received & (held == 0))
    start = covariance.reconstruct(rest, bundle, None)
    picture = spl_ddwt.landweber(rest, start, DEPTH, spl_ddwt.STRENGTH, START_ITERATIONS)
    errors = _held_out_errors(plane, held, picture)
    rounds = []
    quadrants = True
    for _ in with_progress(range(MAX_ROUNDS), "mh, held out"):
        trial = _round(rest, picture, quadrants)
        trial_errors = _held_out_errors(plane, held, trial)
        accepted = (trial_errors < errors).sum() >= 2
        progress = accepted and trial_errors.sum() < (1 - SETTLED) * errors.sum()
        if accepted:
            picture, errors = trial, trial_errors
            rounds.append(quadrants)
        if not progress and not quadrants:
            break
        quadrants = quadrants and progress
    return rounds if False in rounds else [*rounds, False]


def _hold_out(plane: Measurements) -> NDArray[np.int8]:
    """1, 2 and 3 for each block's last measurements, and 0 for the rest."""
    from_end = np.cumsum(plane.received[..., ::-1], axis=2, dtype=np.int16)[..., ::-1]
    enough = from_end[..., :1] >= FEWEST_TO_HOLD_OUT
    return (from_end * (plane.received & enough & (from_end <= HELD_OUT))).astype(np.int8)


def _held_out_errors(
    plane: Measurements, held: NDArray[np.int8], picture: Floats
) -> NDArray[np.float64]:
    squares = (plane.values - plane.sensing.forward(picture)) ** 2
    return np.array([squares[held == rank].sum() for rank in range(1, HELD_OUT + 1)], float)


def _round(plane: Measurements, picture: Floats, quadrants: bool) -> Floats:
    side = plane.sensing.side
    reach = QUADRANT_REACH if quadrants else BLOCK_REACH
    patches = sliding_window_view(np.pad(picture, reach, "symmetric"), (side, side))
    blocks = to_blocks(picture, side).copy()
    places = np.argwhere(plane.whole)  # a block that lost measurements keeps its concealment
    chunks = (
        np.array_split(places, len(places) * side**2 // CHUNK_PIXELS + 1) if len(places) else []
    )
    in_parallel(partial(_predict, plane, patches, blocks, reach, quadrants), chunks)
    prediction = from_blocks(blocks, side)
    residual = replace(plane, values=plane.values - plane.sensing.forward(prediction))
    start = residual.project(np.zeros_like(picture))
    return prediction + spl_ddwt.iterate(residual, start, DEPTH, spl_ddwt.STRENGTH)[0]


def _predict(
    plane: Measurements,
    patches: Floats,
    blocks: Floats,
    reach: int,
    quadrants: bool,
    places: NDArray[np.intp],
) -> None:
    side, (rows, columns) = plane.sensing.side, places.T
    shifts = np.indices((2 * reach + 1,) * 2).reshape(2, -1)
    if not quadrants:
        shifts = np.delete(shifts, shifts.shape[1] // 2, axis=1)
    hypotheses = patches[rows[:, None] * side + shifts[0], columns[:, None] * side + shifts[1]]
    matrix = plane.sensing.matrix.reshape(-1, side, side)
    halves = slice(side // 2), slice(side // 2, None)
    parts = (
        [(..., y, x) for y in halves for x in halves]
        if quadrants
        else [(..., slice(None), slice(None))]
    )
    pieces = [hypotheses[part].reshape(*hypotheses.shape[:2], -1) for part in parts]
    received = plane.received[rows, columns][:, None]
    sensed = np.concatenate(
        [
            p @ matrix[part].reshape(len(matrix), -1).T
            for p, part in zip(pieces, parts, strict=True)
        ],
        axis=1,
    )
    weights = _weights(
        sensed * received, plane.values[rows, columns][:, None] * received, received, quadrants
    )
    prediction = np.empty((len(places), side, side), np.float32)
    for piece, part, own in zip(pieces, parts, np.split(weights, len(parts), axis=2), strict=True):
        prediction[part] = (own @ piece).reshape(prediction[part].shape)
    blocks[rows, columns] = prediction.reshape(len(places), -1)


def _weights(
    sensed: Floats, values: Floats, received: NDArray[np.bool_], quadrants: bool
) -> Floats:
    """(A'A + lambda G)^-1 A'y, as G^-1 A' (A G^-1 A' + lambda I)^-1 y, which is smaller."""
    distances = np.square(sensed - values).sum(2, keepdims=True) + 1e-2
    if not quadrants:  # squared again, which leans harder on the best matches
        distances *= distances / np.median(distances, axis=1, keepdims=True)
    regularisation = np.full((len(sensed), 1, 1), BLOCK_REGULARISATION)
    if quadrants:
        spreads, own = (v.std(2, keepdims=True, where=received) for v in (sensed, values))
        base = own**2 / (np.square(spreads - own).sum(1, keepdims=True) + 1e-6)
        regularisation = (base + base / (spreads.std(1, keepdims=True) + 1e-6)) / 2
    wide = sensed.astype(float)
    scaled = wide / distances
    system = scaled.swapaxes(1, 2) @ wide + (regularisation + 1e-6) * np.eye(sensed.shape[2])
    return (
        (scaled @ np.linalg.solve(system, values.swapaxes(1, 2))).swapaxes(1, 2).astype(np.float32)
    )
