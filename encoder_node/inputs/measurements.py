"""Measurements that a compressive sensor took with the patterns of `motecam patterns`."""

from pathlib import Path

import numpy as np

from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.coding.schemes import SCHEMES
from encoder_node.errors import MotecamError
from encoder_node.inputs.readers.arrays import is_picture, load_array
from encoder_node.inputs.reels import CameraInputs
from encoder_node.jit.layout import layout_of
from encoder_node.kernels.format.schemes.gaussian import MEASUREMENT_BITS
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.picture.layout import Layout

LARGEST = 4000  # patterns on pixels of 0 to 255 give no more, and the kernels' sums rely on it


def are_measurements(name: str, options: Options) -> bool:
    """Other arrays are pictures."""
    if not name.lower().endswith(".npy") or SCHEMES[options.scheme].encode_measured is None:
        return False
    array = load_array(Path(name))
    return array.ndim != 2 and not (array.dtype == np.uint8 and is_picture(array.shape))


def encode_measurements(inputs: CameraInputs, name: str, folder: Path | None, number: int) -> bytes:
    options, warn = inputs.options, inputs.warner(name)
    labels = inputs.labeller.of_input(name, folder, warn)
    scheme = SCHEMES[options.scheme]
    if options.fps:
        raise MotecamError("measurements are coded as stills; leave out --fps")
    if options.crop or options.scale not in (None, 1):
        raise MotecamError(
            "measurements are no pixels to cut or shrink; leave out --crop and --scale"
        )
    values = load_array(Path(name))
    if values.ndim != 3 or values.dtype.kind not in "fiu":
        raise MotecamError("measurements must be numbers, block rows x block columns x patterns")
    rows, columns, count = values.shape
    side = options.block or scheme.blocks[0]
    width, height = inputs.size or (columns * side, rows * side)
    if (-(-height // side), -(-width // side)) != (rows, columns):
        raise MotecamError(
            f"{width}x{height} is not {columns}x{rows} blocks of {side}; see --block"
        )
    runner = Runner(Layout.packed("gray8", width, height), options, inputs.bundle, labels)
    gaussian = layout_of(Compressive).from_address(runner.address)
    fewest = gaussian.most_rows if options.subrate else gaussian.probe_rows
    if not fewest <= count <= side**2:
        raise MotecamError(f"each block needs {fewest} to {side**2} measurements, not {count}")
    if not (np.abs(values.astype(np.float32)) <= LARGEST).all():
        raise MotecamError(f"measurements must be within ±{LARGEST}; scale pixels from 0 to 255")
    quarters = np.rint(values.reshape(-1, count) * float(1 << MEASUREMENT_BITS))
    stream = runner.encode_measured(np.ascontiguousarray(quarters, np.int16), number, labels)
    for warning in runner.warnings:
        warn(warning)
    return stream
