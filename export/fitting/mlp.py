"""Trains the planners' 4-6-6-1 tanh network (Chen 2020, Eq. 23) by damped least squares."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from encoder_node.kernels.planning.network import (
    HIDDEN,
    INPUTS,
    MAX_SIGNAL,
    MAX_WEIGHT,
    SIGNAL_BITS,
    WEIGHT_BITS,
)
from export.fitting.samples import Samples

SHAPES = ((HIDDEN, INPUTS + 1), (HIDDEN, HIDDEN + 1), (1, HIDDEN + 1))  # the bias is last
INPUT_LIMIT = MAX_SIGNAL / (1 << SIGNAL_BITS)
WEIGHT_LIMIT = (MAX_WEIGHT - 1) / (1 << WEIGHT_BITS)
SMALLEST_DEVIATION = 0.5  # inputs are integers
STARTS = 3
EVALUATIONS = 60


@dataclass(frozen=True)
class Mlp:
    offsets: Samples
    gains: Samples
    layers: list[Samples]

    def standardise(self, inputs: Samples) -> Samples:
        return np.clip((inputs - self.offsets) * self.gains, -INPUT_LIMIT, INPUT_LIMIT)

    def __call__(self, inputs: Samples) -> Samples:
        return _forward(self.layers, self.standardise(inputs))[1]


def fit_mlp(
    inputs: Samples,
    targets: Samples,
    seed: int,
    ridge: float = 0.015,
    emphasis: Samples | None = None,
) -> Mlp:
    scales = np.ones(len(targets)) if emphasis is None else emphasis
    offsets, gains = inputs.mean(0).round(), 1 / np.maximum(inputs.std(0), SMALLEST_DEVIATION)
    standard = Mlp(offsets, gains, []).standardise(inputs)

    def residuals(weights: Samples) -> Samples:
        return np.concatenate(
            [(_forward(_layers(weights), standard)[1] - targets) * scales, ridge * weights]
        )

    def jacobian(weights: Samples) -> Samples:
        layers = _layers(weights)
        signals, _ = _forward(layers, standard)
        slope = scales[:, None]
        columns = []
        for layer, signal in zip(layers[::-1], signals[::-1], strict=True):
            columns.append((slope[:, :, None] * signal[:, None, :]).reshape(len(standard), -1))
            slope = slope @ layer[:, :-1] * (1 - signal[:, :-1] ** 2)
        return np.vstack([np.hstack(columns[::-1]), ridge * np.eye(len(weights))])

    count = sum(rows * columns for rows, columns in SHAPES)
    starts = np.random.default_rng(seed).normal(0, 0.3, (STARTS, count))
    bounds = (-WEIGHT_LIMIT, WEIGHT_LIMIT)
    fits = [least_squares(residuals, x, jacobian, bounds, max_nfev=EVALUATIONS) for x in starts]
    return Mlp(offsets, gains, _layers(min(fits, key=lambda fit: fit.cost).x))


def _layers(weights: Samples) -> list[Samples]:
    ends = np.cumsum([rows * columns for rows, columns in SHAPES])[:-1]
    return [
        part.reshape(shape) for part, shape in zip(np.split(weights, ends), SHAPES, strict=True)
    ]


def _forward(layers: list[Samples], signal: Samples) -> tuple[list[Samples], Samples]:
    """Each layer's input with a column of ones, and the output."""
    signals = []
    for layer in layers:
        signals.append(np.column_stack([signal, np.ones(len(signal))]))
        sums = signals[-1] @ layer.T
        signal = np.tanh(sums)
    return signals, sums[:, 0]
