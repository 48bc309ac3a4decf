"""The rule that brings deep samples to 8 bits."""

import numpy as np
from numpy.typing import NDArray

from encoder_node.kernels.planning.settings import MAX_LEVEL

FULL_RANGE = 49152  # a 16-bit picture that spans this much is taken to use the whole scale


def levels_of(samples: NDArray[np.generic]) -> tuple[float, float]:
    """Black and white. Thermal and raw pictures fill a sliver of the scale, so it is stretched."""
    is_float = samples.dtype.kind == "f"
    finite = samples[np.isfinite(samples)] if is_float else samples
    lowest, highest = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    sixteen_bits = not is_float and lowest >= 0 and highest <= MAX_LEVEL
    if sixteen_bits and not 0 < highest - lowest < FULL_RANGE:
        return 0, MAX_LEVEL
    return lowest, highest if highest > lowest else lowest + 1


def to_8_bits(
    samples: NDArray[np.generic], levels: tuple[float, float] | None
) -> NDArray[np.uint8]:
    black, white = levels or levels_of(samples)
    values = np.nan_to_num(samples.astype(np.float32), nan=black).clip(black, white)
    return np.rint((values / 2 - black / 2) * (510 / (white - black))).clip(0, 255).astype(np.uint8)
