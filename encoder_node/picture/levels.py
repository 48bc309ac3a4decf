"""The rule that brings deep samples to 8 bits.

Thermal and raw pictures fill a sliver of their scale, so they are stretched. Dead pixels and rows
of telemetry lie far outside that sliver, and must not decide it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from encoder_node.errors import Warn
from encoder_node.kernels.planning.settings import MAX_LEVEL
from encoder_node.picture.pixels import Pixels

Levels = tuple[float, float]  # the samples that become black and white
Samples = NDArray[Any]
FULL_RANGE = 49152  # a 16-bit picture that spans this much is taken to use the whole scale
TELEMETRY_ROWS = 4  # at most, at the top and at the bottom
SMALLEST_SIDE = 6  # of a picture in which anything can be called wild
REACH = 1  # spans of the scene. A lone sample so far beyond it is still part of it.
DEAD_REACH = 4  # the same, for a patch of equal samples at the lowest level or at a full one
DEAD_SHARE = 0.05  # of the picture; a larger patch is part of the scene


def levels_of(samples: Samples, warn: Warn = lambda _: None) -> Levels:
    """For a grey picture."""
    values: Samples = samples.astype(np.float64 if samples.itemsize > 2 else np.float32)
    values[~np.isfinite(values)] = np.nan
    if np.isnan(values).all():
        return 0, 1
    lowest, highest = _scene_range(values)
    is_16_bits = samples.dtype.kind != "f" and lowest >= 0 and highest <= MAX_LEVEL
    if is_16_bits and not 0 < highest - lowest < FULL_RANGE:
        return 0, MAX_LEVEL
    if wild := np.count_nonzero((values < lowest) | (values > highest)):
        warn(
            f"{wild} sample(s) lie far outside the rest, as dead pixels or telemetry do, and were "
            "clipped; --levels sets the stretch"
        )
    return lowest, highest if highest > lowest else lowest + max(1, abs(lowest) / 1e6)


def to_8_bits(samples: Samples, levels: Levels) -> Pixels:
    """A sample that is not a number becomes black."""
    black, white = levels
    kind = np.float64 if samples.itemsize > 2 or max(map(abs, levels)) > 1e7 else np.float32
    values = np.nan_to_num(samples.astype(kind), copy=False, nan=black).clip(black, white)
    return np.rint((values / 2 - black / 2) / (white / 2 - black / 2) * 255).astype(np.uint8)


def _scene_range(values: Samples) -> Levels:
    whole = _range(values)
    if min(values.shape) < SMALLEST_SIDE:
        return whole
    scene = _without_telemetry(_without_dead_patches(values))
    low, high = _broad_range(scene)
    if not high > low:
        return whole
    reach = REACH * (high - low)
    return _range(scene[(scene >= low - reach) & (scene <= high + reach)])


def _range(values: Samples) -> Levels:
    return float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))


def _broad_range(values: Samples) -> Levels:
    """Of what covers 2x2 pixels or more."""
    ends = []
    for within, across in (np.fmax, np.fmin), (np.fmin, np.fmax):
        rows = within(values[1:], values[:-1])
        ends.append(float(across.reduce(within(rows[:, 1:], rows[:, :-1]), None)))
    return ends[0], ends[1]


def _without_dead_patches(values: Samples) -> Samples:
    lowest, highest = _range(values)
    is_full = highest >= 1023 and highest.is_integer() and int(highest) & int(highest + 1) == 0
    ends = [lowest, highest] if is_full else [lowest]
    low, high = _broad_range(np.where(np.isin(values, ends), np.nan, values))
    for end in ends:
        is_far = max(low - end, end - high) > DEAD_REACH * (high - low) > 0
        if is_far and np.mean(values == end) < DEAD_SHARE:
            values = np.where(values == end, np.nan, values)
    return values


def _without_telemetry(values: Samples) -> Samples:
    """Such a row has many samples far from the scene, and jumps about or is mostly zeros."""
    edge = min(TELEMETRY_ROWS, len(values) // SMALLEST_SIDE)
    low, high = _broad_range(values[edge:-edge])
    reach = REACH * (high - low)
    kept = np.ones(len(values), bool)
    for row in (*range(edge), *range(-edge, 0)):
        own = values[row]
        is_wild = (own < low - reach) | (own > high + reach) | np.isnan(own)
        is_odd = (own == 0) | np.isnan(own) | (np.abs(np.diff(own, append=own[0])) > reach)
        kept[row] = not (reach > 0 and np.mean(is_wild & is_odd) > 0.25)
    return values[kept]
