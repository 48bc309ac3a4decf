"""From the small models' ONNX files to the node's integer tables."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnx
from onnx import numpy_helper

from encoder_node.kernels.format.blocks.diagonals import FRACTION_BITS
from encoder_node.kernels.planning.network import (
    GAIN_BITS,
    MAX_SIGNAL,
    SIGNAL_BITS,
    TANH_STEP_BITS,
    WEIGHT_BITS,
)
from export.fitting.mlp import SHAPES
from export.fitting.samples import Samples

LARGEST = 1 << 29  # leaves the kernels room to add a few entries


def lower_network(file: Path) -> list[int]:
    """In the order that encoder_node.kernels.planning.network reads."""
    constants = constants_of(file)
    one = 1 << SIGNAL_BITS
    parts = [constants["offsets"], constants["gains"] * (one << GAIN_BITS)]
    for index in range(len(SHAPES)):
        weights = constants[f"weights{index}"] * (1 << WEIGHT_BITS)
        parts.append(np.column_stack([weights, constants[f"biases{index}"] * one]).ravel())
    parts.append(np.tanh(np.arange(0, MAX_SIGNAL + 1, 1 << TANH_STEP_BITS) / one) * one)
    return to_integers(np.concatenate(parts))


def lower_rate(file: Path, arrange: Callable[[Samples], Samples]) -> list[int]:
    return to_integers(arrange(constants_of(file)["weights"]))


def lower_contexts(file: Path) -> list[int]:
    return to_integers(constants_of(file)["matrix"].ravel() * (1 << FRACTION_BITS))


def constants_of(file: Path) -> dict[str, Samples]:
    graph = onnx.load(file, load_external_data=False).graph
    return {item.name: numpy_helper.to_array(item).astype(float) for item in graph.initializer}


def to_integers(values: Samples) -> list[int]:
    return np.rint(values.clip(-LARGEST, LARGEST)).astype(int).tolist()
