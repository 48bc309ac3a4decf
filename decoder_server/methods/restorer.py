"""Method `net` for scheme `ordered`: a network, held to the quantizer's intervals."""

from collections.abc import Iterator

import numpy as np

from decoder_server.measurements import Measurements
from decoder_server.methods.inverse_transform import invert
from decoder_server.methods.runtime import open_network
from decoder_server.sensing import Floats
from encoder_node.bundle import Bundle

RESTORER_FILE = "restorer.onnx"
TILE = 48  # blocks along a side
COARSEST_STEP = 420  # that the network has seen
HALO = 4  # blocks of context around a tile


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    network = open_network(bundle.path(RESTORER_FILE))
    start = invert(plane)
    picture = np.empty_like(start)
    side = plane.sensing.side

    def pixels(rows: slice, columns: slice) -> tuple[slice, ...]:
        return tuple(slice(span.start * side, span.stop * side) for span in (rows, columns))

    for rows, wide_rows, inner_rows in _spans(plane.step.shape[0]):
        for columns, wide_columns, inner_columns in _spans(plane.step.shape[1]):
            tile = plane.window(wide_rows, wide_columns)
            wide = pixels(wide_rows, wide_columns)
            inputs = network_inputs(tile, start[wide], None if luma is None else luma[wide])
            values = network({name: array[None] for name, array in inputs.items()})[0]
            consistent = np.clip(values.transpose(1, 2, 0), *tile.intervals())
            inner = consistent[inner_rows, inner_columns]
            picture[pixels(rows, columns)] = plane.sensing.adjoint(inner)
    return picture


def network_inputs(plane: Measurements, start: Floats, luma: Floats | None) -> dict[str, Floats]:
    """Channels first. `start` is the inverse transform, with its gaps filled."""
    values = plane.values
    if not plane.whole.all():
        values = np.where(plane.received, values, plane.sensing.forward(start))
    return {
        "coefficients": values.transpose(2, 0, 1),
        "missing": (~plane.received).transpose(2, 0, 1).astype(np.float32),
        "step": np.minimum(plane.step, COARSEST_STEP)[None],
        "guide": (np.zeros_like(start) if luma is None else luma)[None],
    }


def _spans(length: int) -> Iterator[tuple[slice, slice, slice]]:
    """Each tile, the tile with its halo, and the first as a part of the second."""
    tiles = -(-length // TILE)
    for index in range(tiles):
        first, last = index * length // tiles, (index + 1) * length // tiles
        wide = slice(max(first - HALO, 0), min(last + HALO, length))
        yield slice(first, last), wide, slice(first - wide.start, last - wide.start)
