"""Runs a bundle's ONNX files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import onnxruntime

from decoder_server.methods.cores import thread_count
from decoder_server.transforms.arrays import Floats
from encoder_node.errors import MotecamError

Network = Callable[[dict[str, Any]], list[Floats]]
FATAL_ONLY = 4
EXTERNAL_FOLDER = "session.model_external_initializers_file_folder_path"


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
    # A model may name files of weights. Sought inside the model's own file, none is ever found.
    options.add_session_config_entry(EXTERNAL_FOLDER, str(file.resolve()))
    with _blaming(file):
        session = onnxruntime.InferenceSession(file.read_bytes(), options, ["CPUExecutionProvider"])

    def run(inputs: dict[str, Any]) -> list[Floats]:
        with _blaming(file):
            return session.run(None, inputs)

    return run


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # onnxruntime's errors share no other base
        if (
            isinstance(error, MemoryError)
            or "allocate memory" in str(error)
            or "bad_alloc" in str(error)
        ):
            raise MemoryError from None
        raise MotecamError(f"{file} is not a usable ONNX model: {error}") from None
