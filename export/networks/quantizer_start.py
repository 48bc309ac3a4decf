"""Sets the quantizer's networks from a fit of the measurements' distribution.

From random weights, the paper trains for 30,000 epochs. From here, minutes are enough.
"""

import numpy as np
import torch
from torch import Tensor

from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH, SIDE_ROWS
from export.fitting.samples import Samples
from export.networks.quantizer import DEPTHS, LEAK, WIDTH, Codec, Layers

LIFT = 4.0  # keeps a signal that only passes through a layer above LeakyReLU's bend
OVERLOAD = 2.0  # over the square of the number of levels: the share left beyond the last level
KNOT_SHARES = np.array([0, 0.08, 0.25, 0.5, 0.75, 0.92, 1])
BINS = 400


@torch.no_grad()
def start_from_fit(codec: Codec, signals: Tensor) -> None:
    """`signals` is 1 x 1 x rows x blocks."""
    one = torch.zeros(1, dtype=torch.long)
    every = slice(None)
    for layers in codec.location.correction, codec.scale.correction, codec.correction:
        layers.weights[-1].zero_()
    for side in codec.location, codec.scale:
        _pass_through(side.estimator, every, np.full(SIDE_ROWS, 1 / SIDE_ROWS), 0)
    location, variance = (value.ravel().numpy() for value in codec.estimates(signals, one))
    for side, estimate, value in (
        (codec.location, location, location),
        (codec.scale, variance, np.log(variance.clip(0) + 0.05) / 2),
    ):
        middle = np.median(estimate)
        _pass_through(side.cdf, every, np.ones(1), -middle)
        low, high = (value[half].mean() for half in (estimate <= middle, estimate >= middle))
        _pass_through(side.inverse, every, np.array([high - low]), low)
    standard = codec.standardise(signals, one)[0].ravel().numpy()
    for depth in range(DEPTHS):
        knots = _compander(standard, 2 ** (depth + FIRST_DEPTH))
        _follow(codec.cdf, depth, knots, 2 * KNOT_SHARES - 1)
        _follow(codec.inverse, depth, 2 * KNOT_SHARES - 1, knots)


def _compander(values: Samples, levels: int) -> Samples:
    """Levels as dense as the cube root of the density give the least error (Panter and Dite)."""
    end = np.quantile(np.abs(values), 1 - OVERLOAD / levels**2) + 1e-3
    counts, edges = np.histogram(np.concatenate([values, -values]), BINS, (-end, end))
    shares = np.concatenate([[0], np.cumsum((counts + 0.1) ** (1 / 3))])
    return np.interp(KNOT_SHARES, shares / shares[-1], edges)


def _pass_through(layers: Layers, depth: int | slice, weights: Samples, bias: float) -> None:
    """Make the network linear, through the first channel of each layer."""
    for index in range(1, len(layers.weights)):
        layers.weights[index][depth, 0] = torch.eye(layers.weights[index].shape[2])[0]
    layers.weights[0][depth, 0] = torch.tensor(weights)
    layers.biases[0][depth, 0] = float(bias) + LIFT
    layers.biases[-1][depth, 0] = -LIFT


def _follow(layers: Layers, depth: int, inputs: Samples, outputs: Samples) -> None:
    """Make the network the broken line through these points, one neuron to a bend."""
    _pass_through(layers, depth, np.ones(1), 0)
    lift = 2 * max(-outputs[0], 1)
    bends = np.concatenate([[1.5 * inputs[0]], inputs[1:WIDTH]])
    neurons = np.maximum(inputs[:, None] - bends, LEAK * (inputs[:, None] - bends))
    *weights, bias = np.linalg.solve(np.column_stack([neurons, np.ones(len(inputs))]), outputs)
    layers.weights[0][depth] = 1
    layers.biases[0][depth, :, 0] = torch.tensor(-bends)
    layers.weights[1][depth, 0] = torch.tensor(weights)
    layers.biases[1][depth, 0] = float(bias + lift)
    layers.biases[-1][depth, 0] = float(-lift)
