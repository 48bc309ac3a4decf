"""How near a decoded picture is to its original."""

import numpy as np
from numpy.typing import NDArray
from skimage.metrics import structural_similarity

SSIM_WINDOW = 7


def psnr(original: NDArray[np.uint8], decoded: NDArray[np.uint8]) -> float:
    """In dB, over all channels. An exact copy scores 78 dB."""
    error = np.mean(np.square(original.astype(np.float32) - decoded), dtype=float)
    return float(10 * np.log10(255**2 / max(error, 1e-3)))


def ssim(original: NDArray[np.uint8], decoded: NDArray[np.uint8]) -> float:
    if min(original.shape[:2]) < SSIM_WINDOW:
        return float("nan")
    channels = 2 if original.ndim == 3 else None
    pair = original.astype(np.float32), decoded.astype(np.float32)  # half the memory of its own
    return float(structural_similarity(*pair, channel_axis=channels, data_range=255))
