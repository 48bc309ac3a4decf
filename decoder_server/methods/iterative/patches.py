"""Groups of similar patches: finding them, reading them and putting them back."""

import math

import numpy as np
from numpy.typing import NDArray

from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.jit import fast_jit

PATCH = 6  # pixels a side
GROUP = 45  # patches; more average out more noise, and are less alike
SPACING = 5  # pixels between reference patches; fewer are better, and slower
REACH = 20  # pixels of search; the work goes with its square
Places = NDArray[np.int32]


def reference_corners(shape: tuple[int, ...]) -> Places:
    rows, columns = (np.union1d(np.arange(0, n - PATCH, SPACING), n - PATCH) for n in shape)
    return (
        np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=2).reshape(-1, 2).astype(np.int32)
    )


def match(picture: Floats, corners: Places) -> Places:
    """For each corner, the corners of the nearest patches, itself among them."""
    span = 2 * REACH + 1
    distances = _distances(picture, corners).reshape(len(corners), -1)
    count = min(GROUP, math.prod(min(n - PATCH, REACH) + 1 for n in picture.shape))
    nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
    return (corners[:, None] + np.stack(np.divmod(nearest, span), axis=2) - REACH).astype(np.int32)


@fast_jit
def _distances(picture: Floats, corners: Places) -> Floats:
    height, width = picture.shape
    distances = np.full((len(corners), 2 * REACH + 1, 2 * REACH + 1), 1e30, np.float32)
    for index in range(len(corners)):
        top, left = corners[index]
        first, stop = max(left - REACH, 0), min(left + REACH, width - PATCH) + 1
        for y in range(max(top - REACH, 0), min(top + REACH, height - PATCH) + 1):
            sums = distances[index, y - top + REACH, first - left + REACH : stop - left + REACH]
            sums[:] = 0
            for dy in range(PATCH):
                for dx in range(PATCH):
                    own, others = picture[top + dy, left + dx], picture[y + dy, first + dx :]
                    for x in range(len(sums)):
                        sums[x] += (others[x] - own) * (others[x] - own)
        distances[index, REACH, REACH] = -1
    return distances


@fast_jit
def gather(picture: Floats, members: Places) -> tuple[Floats, Floats]:
    """Groups x members x pixels, less each group's mean patch; and those means."""
    count, size, _ = members.shape
    patches = np.empty((count, size, PATCH * PATCH), np.float32)
    means = np.zeros((count, PATCH * PATCH), np.float32)
    for group in range(count):
        mean = means[group]
        for member in range(size):
            top, left = members[group, member]
            patch = patches[group, member]
            for dy in range(PATCH):
                line = picture[top + dy, left:]
                for dx in range(PATCH):
                    patch[dy * PATCH + dx] = line[dx]
            for pixel in range(PATCH * PATCH):
                mean[pixel] += patch[pixel] / np.float32(size)
        for member in range(size):
            for pixel in range(PATCH * PATCH):
                patches[group, member, pixel] -= mean[pixel]
    return patches, means


@fast_jit
def scatter(
    patches: Floats, means: Floats, shares: Floats, members: Places, sums: Floats, weights: Floats
) -> None:
    for group in range(len(members)):
        share, mean = shares[group], means[group]
        for member in range(members.shape[1]):
            top, left = members[group, member]
            patch = patches[group, member]
            for dy in range(PATCH):
                line, line_weights = sums[top + dy, left:], weights[top + dy, left:]
                for dx in range(PATCH):
                    line[dx] += share * (patch[dy * PATCH + dx] + mean[dy * PATCH + dx])
                    line_weights[dx] += share
