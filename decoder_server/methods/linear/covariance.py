"""Method `linear` for random sensing: the least-squares estimate under a trained covariance."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from decoder_server.methods.linear.gaps import fill_gaps
from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import BlockSensing, from_blocks
from decoder_server.transforms.arrays import Floats, Shape
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError

COVARIANCE_FILE = "covariance.npy"
LAGS = 64  # the file holds the covariance of pixels up to 63 rows and columns apart
MID_GRAY = 128


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    cross, gram = moments(plane.sensing, bundle)
    whole = plane.per_pixel(plane.whole)
    means = (
        np.full_like(plane.step, MID_GRAY - plane.offset) if plane.means is None else plane.means
    )
    picture = _estimate(plane, cross, gram, plane.per_pixel(means))
    if whole.all():
        return picture
    return _estimate(plane, cross, gram, fill_gaps(picture, whole))


def moments(sensing: BlockSensing, bundle: Bundle) -> tuple[Floats, NDArray[np.float64]]:
    """The covariances of the measurements with the pixels, and with themselves."""
    file = bundle.path(COVARIANCE_FILE)
    cross, gram = _products(file, file.stat().st_mtime_ns, sensing.complete or sensing)
    rows = len(sensing.matrix)
    return cross[:rows], gram[:rows, :rows]


def with_noise(gram: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    return gram + (step**2 / 12 + 1e-2) * np.eye(len(gram))


def _estimate(
    plane: Measurements, cross: Floats, gram: NDArray[np.float64], prior: Floats
) -> Floats:
    """x = prior + C Phi' (Phi C Phi' + noise)^-1 (y - Phi prior), over the rows received."""
    errors = (plane.values - plane.sensing.forward(prior)).reshape(-1, len(gram))
    received = plane.received.reshape(errors.shape)
    alike: dict[tuple[bytes, float], list[int]] = {}
    for block, pattern in enumerate(received):
        alike.setdefault((pattern.tobytes(), plane.step.item(block)), []).append(block)
    weights = np.zeros_like(errors)
    for (_, step), blocks in alike.items():
        rows = np.flatnonzero(received[blocks[0]])
        if len(rows):
            factor = cho_factor(with_noise(gram[np.ix_(rows, rows)], step))
            places = np.ix_(np.array(blocks), rows)
            weights[places] = cho_solve(factor, errors[places].T).T
    change = (weights @ cross).reshape(*plane.whole.shape, -1)
    return prior + from_blocks(change, plane.sensing.block)


@lru_cache(maxsize=4)
def _products(
    file: Path, modified: int, sensing: BlockSensing
) -> tuple[Floats, NDArray[np.float64]]:
    """Phi C and Phi C Phi'."""
    cross = sensing.matrix @ _block_covariance(file, sensing.block)
    return cross.astype(np.float32), cross @ sensing.matrix.T


def _block_covariance(file: Path, block: Shape) -> NDArray[np.float64]:
    try:
        by_lag = np.load(file, mmap_mode="r", allow_pickle=False).reshape(LAGS, LAGS).astype(float)
        y, x = np.indices(block).reshape(2, -1)
        covariance = by_lag[abs(y[:, None] - y), abs(x[:, None] - x)]
        cho_factor(covariance + 1e-3 * np.eye(len(y)))
    except (ValueError, EOFError):
        raise MotecamError(f"{file} is damaged: it must hold a {LAGS}x{LAGS} covariance") from None
    return covariance
