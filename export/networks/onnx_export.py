"""A trained network as an ONNX file that takes pictures of any size."""

import logging
import warnings
from typing import Any

import torch
from torch import Tensor, nn

OPSET = 18


def to_onnx(
    network: nn.Module,
    inputs: dict[str, Tensor],
    free_axes: dict[str, dict[int, Any]],
    keep_weights: bool = False,
) -> bytes:
    """With `keep_weights`, the graph is not optimised, so each weight stays under its own name."""
    network.eval().to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            network,
            tuple(inputs.values()),
            input_names=list(inputs),
            dynamic_shapes=free_axes,
            opset_version=OPSET,
            optimize=not keep_weights,
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    for part in (model.graph, *model.graph.node, *model.graph.value_info):
        del part.metadata_props[:]  # stack traces, which hold the trainer's paths
    return model.SerializeToString()
