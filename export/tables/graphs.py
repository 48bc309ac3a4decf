"""Writes the node's small models as ONNX."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from encoder_node.kernels.format.blocks.diagonals import OUTPUT_ROW
from export.fitting.mlp import INPUT_LIMIT, Mlp
from export.fitting.samples import Samples

OPSET = 18
IR_VERSION = 9


def rate_graph(weights: Samples) -> bytes:
    nodes = [helper.make_node("MatMul", ["inputs", "weights"], ["outputs"])]
    return _model("rate", nodes, {"weights": weights}, *weights.shape)


def network_graph(network: Mlp) -> bytes:
    constants = {"offsets": network.offsets, "gains": network.gains}
    constants |= {"lowest": np.array(-INPUT_LIMIT), "highest": np.array(INPUT_LIMIT)}
    nodes = [
        helper.make_node("Sub", ["inputs", "offsets"], ["centred"]),
        helper.make_node("Mul", ["centred", "gains"], ["standard"]),
        helper.make_node("Clip", ["standard", "lowest", "highest"], ["signals0"]),
    ]
    for index, layer in enumerate(network.layers):
        constants |= {f"weights{index}": layer[:, :-1], f"biases{index}": layer[:, -1]}
        last = index == len(network.layers) - 1
        operands = [f"signals{index}", f"weights{index}", f"biases{index}"]
        sums = "outputs" if last else f"sums{index}"
        nodes.append(helper.make_node("Gemm", operands, [sums], transB=1))
        if not last:
            nodes.append(helper.make_node("Tanh", [sums], [f"signals{index + 1}"]))
    return _model("planner", nodes, constants, len(network.offsets), 1)


def context_graph(matrix: Samples) -> bytes:
    """Its input has a 1 for each row that holds, and a level's inputs under its partition's rows.

    Its outputs are the level's scale, and the flag's class.
    """
    units = matrix.shape[1] - 1
    constants = {"matrix": matrix, "lowest": np.array(0), "highest": np.array(256)}
    constants |= {"units": np.eye(units + 1, units), "flag": np.eye(units + 1)[:, units:]}
    constants["pick"] = 2 * np.eye(len(matrix))[OUTPUT_ROW : OUTPUT_ROW + 1]
    nodes = [
        helper.make_node("MatMul", ["inputs", "matrix"], ["sums"]),
        helper.make_node("MatMul", ["sums", "flag"], ["flag_class"]),
        helper.make_node("MatMul", ["sums", "units"], ["linear"]),
        helper.make_node("Clip", ["linear", "lowest", "highest"], ["hidden"]),
        helper.make_node("MatMul", ["pick", "matrix"], ["output_row"]),
        helper.make_node("MatMul", ["output_row", "units"], ["output"]),
        helper.make_node("Gemm", ["hidden", "output"], ["scale"], transB=1),
        helper.make_node("Concat", ["scale", "flag_class"], ["outputs"], axis=1),
    ]
    return _model("contexts", nodes, constants, len(matrix), 2)


def _model(
    name: str, nodes: list[onnx.NodeProto], constants: dict[str, Samples], inputs: int, outputs: int
) -> bytes:
    graph = helper.make_graph(
        nodes,
        name,
        [helper.make_tensor_value_info("inputs", TensorProto.FLOAT, ["count", inputs])],
        [helper.make_tensor_value_info("outputs", TensorProto.FLOAT, ["count", outputs])],
        [numpy_helper.from_array(v.astype(np.float32), key) for key, v in constants.items()],
    )
    model = helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
    )
    onnx.checker.check_model(model)
    return model.SerializeToString()
