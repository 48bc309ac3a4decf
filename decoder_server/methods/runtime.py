"""Runs a bundle's ONNX files."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import onnxruntime

from decoder_server.methods.work import thread_count
from decoder_server.sensing import Floats
from encoder_node.errors import MotecamError

Network = Callable[[dict[str, Any]], list[Floats]]
FATAL_ONLY = 4


def open_network(file: Path) -> Network:
    return _open(file, file.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _open(file: Path, modified: int) -> Network:
    options = onnxruntime.SessionOptions()
    options.log_severity_level = FATAL_ONLY
    options.intra_op_num_threads = thread_count()
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.set_denormal_as_zero", "1")
    options.enable_mem_pattern = False  # it would keep one plan for every size of picture
    try:
        session = onnxruntime.InferenceSession(file.read_bytes(), options, ["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no other base
        raise MotecamError(f"{file} is not a usable ONNX model: {error}") from None
    return lambda inputs: session.run(None, inputs)
