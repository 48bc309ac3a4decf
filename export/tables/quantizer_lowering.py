"""From the node's half of scheme `learned`, in ONNX, to the table that its kernels read."""

from itertools import count, takewhile
from pathlib import Path

import numpy as np

from decoder_server.stream.schemes.dequantizer import UNIT
from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH, LEAK_BITS, SIGNAL_BITS, WINDOWS
from export.fitting.samples import Samples
from export.tables.lowering import constants_of, to_integers

GRID = np.arange(-32, 32, 2.0**-SIGNAL_BITS)  # every input that matters, as the node has them
WINDOW_BITS = np.arange(WINDOWS) >> np.array([[2], [1], [0]]) & 1


def lower_quantizer(file: Path, usual_steps: Samples) -> list[int]:
    """In the order that encoder_node.kernels.format.schemes.learned lays out."""
    constants = constants_of(file)
    parts = []
    for depth, step in enumerate(usual_steps):
        own = {
            name.removeprefix("codec."): a[depth] for name, a in constants.items() if a.ndim == 3
        }
        for side in "location", "scale":
            parts += [layer.ravel() for layer in _layers(own, f"{side}.estimator")]
            parts.append(_crossings(own, f"{side}.cdf", 1))
        parts += [_side_values(own, "location"), np.exp(-_side_values(own, "scale"))]
        parts += [np.array([step / UNIT]), _crossings(own, "cdf", 2 ** (FIRST_DEPTH + depth) - 1)]
    return to_integers(np.concatenate(parts) * (1 << SIGNAL_BITS))


def _layers(constants: dict[str, Samples], name: str) -> list[Samples]:
    """Rows of weights, each with its bias last."""
    indices = takewhile(lambda index: f"{name}.weights.{index}" in constants, count())
    return [
        np.hstack([constants[f"{name}.{part}.{index}"] for part in ("weights", "biases")])
        for index in indices
    ]


def _run(constants: dict[str, Samples], name: str, signals: Samples) -> Samples:
    for layer in _layers(constants, name):
        sums = layer[:, :-1] @ signals + layer[:, -1:]
        signals = np.maximum(sums, sums / (1 << LEAK_BITS))
    return sums[0]


def _crossings(constants: dict[str, Samples], name: str, highest: int) -> Samples:
    """The first input that gives each index above 0, going outwards from the middle of the grid."""
    indices = (_run(constants, name, GRID[None]) / 2 + 0.5) * highest
    lower, upper = np.split(indices, 2)
    rising = np.concatenate(
        [np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper)]
    )
    return GRID[np.searchsorted(rising, np.arange(highest) + 0.5).clip(max=len(GRID) - 1)]


def _side_values(constants: dict[str, Samples], side: str) -> Samples:
    inverse = _run(constants, f"{side}.inverse", WINDOW_BITS[1:2].astype(float))
    return inverse + _run(constants, f"{side}.correction", WINDOW_BITS - 0.5)
