"""Kingsbury's dual-tree complex wavelet transform in two dimensions, with periodic filtering.

Level 1 is the CDF 9/7 pair, with tree b one sample later. Deeper levels are the 10-tap Q-shift
pair, with tree b reversed in time. Each level is an array of 3 bands x 2 orientations x
(real, imaginary) x rows x columns, scaled so that every synthesis atom has unit norm.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.jit import fast_jit

TAPS = 10
LOW_97 = (0.602949018, 0.266864118, -0.078223267, -0.016864118, 0.026748757)  # centre outwards
HIGH_97 = (0.557543526, -0.295635882, -0.028771763, 0.045635882)
Q_SHIFT = (0.03516384, 0, -0.08832942, 0.23389032, 0.76027237, 0.5875183, 0, -0.11430184, 0, 0)
TREES = tuple(product((0, 1), repeat=2))  # down, and across
# From the trees aa, ab, ba and bb to the parts of the two orientations. It is orthogonal.
MIX = np.array([[1, 0, 0, 1], [0, 1, -1, 0], [0, 1, 1, 0], [1, 0, 0, -1]], np.float32) / 2**0.5


class Bank(NamedTuple):
    analysis: Floats  # low and high
    synthesis: Floats
    lead: int  # the first tap is this many samples before sample 2k


class Pyramid(NamedTuple):
    levels: list[Floats]  # the finest first
    lowpass: list[Floats]  # of each tree


def analyse(picture: Floats, depth: int) -> Pyramid:
    """Both sides must be multiples of 2^depth."""
    lows = [picture / np.float32(2)] * 4
    levels = []
    for level in range(depth):
        bands = np.empty((3, 4, len(lows[0]) // 2, lows[0].shape[1] // 2), np.float32)
        for tree, (down, across) in enumerate(TREES):
            first, second = _bank(level, down), _bank(level, across)
            lows[tree] = _split(
                lows[tree], first.analysis, first.lead, second.analysis, second.lead, bands[:, tree]
            )
        mixed = _mixers(level)[0] @ bands.reshape(3, 4, -1)
        levels.append(mixed.reshape(3, 2, 2, *bands.shape[2:]))
    return Pyramid(levels, lows)


def synthesise(pyramid: Pyramid) -> Floats:
    lows = list(pyramid.lowpass)
    for level, parts in reversed(list(enumerate(pyramid.levels))):
        bands = (_mixers(level)[1] @ parts.reshape(3, 4, -1)).reshape(3, 4, *parts.shape[3:])
        for tree in range(4):
            lows[tree] = _merge_tree(level, tree, lows[tree], bands[:, tree])
    return (lows[0] + lows[1] + lows[2] + lows[3]) / np.float32(2)


def _merge_tree(level: int, tree: int, low: Floats, bands: Floats) -> Floats:
    first, second = (_bank(level, choice) for choice in TREES[tree])
    return _merge(low, bands, first.synthesis, first.lead, second.synthesis, second.lead)


@cache
def _bank(level: int, tree: int) -> Bank:
    if level > 0:
        low = np.array(Q_SHIFT)
        pair = np.array([low, low[::-1] * (-1) ** np.arange(TAPS)], np.float32)
        pair = np.ascontiguousarray(pair[:, ::-1]) if tree else pair
        return Bank(pair, pair, 4)

    def centred(half: tuple[float, ...], centre: int, sign: int) -> Floats:
        taps = np.zeros(TAPS, np.float32)
        for offset, tap in enumerate(half):
            taps[centre - offset] = taps[centre + offset] = 2**0.5 * tap * sign**offset
        return taps

    analysis = np.array([centred(LOW_97, 4, 1), centred(HIGH_97, 5, 1)])
    return Bank(analysis, np.array([centred(HIGH_97, 4, -1), centred(LOW_97, 5, -1)]), 4 - tree)


@cache
def _mixers(level: int) -> tuple[Floats, Floats]:
    """For each band: from trees to scaled parts, and back."""
    mixers = np.array([MIX * _tree_signs(level, band) for band in range(3)])
    norms = np.empty((3, 4, 1), np.float32)
    for band, part in np.ndindex(3, 4):
        atom = 0
        for tree in range(4):
            bands = np.zeros((3, 8, 8), np.float32)
            bands[band, 4, 4] = mixers[band, part, tree]
            low = _merge_tree(level, tree, np.zeros((8, 8), np.float32), bands)
            for finer in reversed(range(level)):
                low = _merge_tree(finer, tree, low, np.zeros((3, *low.shape), np.float32))
            atom = atom + low / 2  # type: ignore[assignment]
        norms[band, part] = np.linalg.norm(atom)
    return mixers / norms, np.ascontiguousarray((mixers * norms).swapaxes(1, 2))


def _tree_signs(level: int, band: int) -> Floats:
    """Tree b's highpass has opposite signs in the two banks, which would swap orientations."""
    high = ((0, 1), (1, 0), (1, 1))[band]
    flips = [down * high[0] + across * high[1] if level == 0 else 0 for down, across in TREES]
    return np.array([(-1) ** count for count in flips], np.float32)


@fast_jit
def _split(
    picture: Floats, down: Floats, lead: int, across: Floats, side_lead: int, bands: Floats
) -> Floats:
    """Returns the lowpass, and fills the bands that are high across, down, and both."""
    height, width = picture.shape
    half = width // 2
    low = np.empty((height // 2, half), np.float32)
    line = np.empty(width, np.float32)
    phases = np.empty((2, half + TAPS // 2), np.float32)
    out = np.empty((2, half), np.float32)
    places = (np.arange(2 * phases.shape[1]) - side_lead) % width
    for y in range(height // 2):
        for kind in range(2):
            line[:] = 0
            for tap in range(TAPS):
                weight, source = down[kind, tap], picture[(2 * y + tap - lead) % height]
                if weight != 0:
                    for x in range(width):
                        line[x] += weight * source[x]
            for x in range(phases.shape[1]):
                phases[0, x], phases[1, x] = line[places[2 * x]], line[places[2 * x + 1]]
            out[:] = 0
            for tap in range(TAPS):
                source, lower, higher = phases[tap & 1, tap >> 1 :], across[0, tap], across[1, tap]
                for x in range(half):
                    out[0, x] += lower * source[x]
                    out[1, x] += higher * source[x]
            for x in range(half):
                bands[2 * kind, y, x] = out[1, x]
                if kind:
                    bands[1, y, x] = out[0, x]
                else:
                    low[y, x] = out[0, x]
    return low


@fast_jit
def _merge(
    low: Floats, bands: Floats, down: Floats, lead: int, across: Floats, side_lead: int
) -> Floats:
    half = low.shape[1]
    height, width = 2 * len(low), 2 * half
    picture = np.zeros((height, width), np.float32)
    line = np.empty(width, np.float32)
    phases = np.empty((2, half + TAPS // 2), np.float32)
    pair = np.empty((2, half), np.float32)
    places = (np.arange(2 * phases.shape[1]) - side_lead) % width
    for y in range(len(low)):
        for kind in range(2):
            for x in range(half):
                pair[0, x] = bands[1, y, x] if kind else low[y, x]
                pair[1, x] = bands[2 * kind, y, x]
            phases[:] = 0
            for tap in range(TAPS):
                target, lower, higher = phases[tap & 1, tap >> 1 :], across[0, tap], across[1, tap]
                for x in range(half):
                    target[x] += lower * pair[0, x] + higher * pair[1, x]
            line[:] = 0
            for x in range(phases.shape[1]):
                line[places[2 * x]] += phases[0, x]
                line[places[2 * x + 1]] += phases[1, x]
            for tap in range(TAPS):
                weight, target = down[kind, tap], picture[(2 * y + tap - lead) % height]
                if weight != 0:
                    for x in range(width):
                        target[x] += weight * line[x]
    return picture
