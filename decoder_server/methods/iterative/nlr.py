"""Method `nlr`: NLR-CS (Dong, Shi, Li, Ma and Huang 2014), started from method `tv`.

Groups of similar patches are pushed towards low rank, and the picture back onto its measurements.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from decoder_server.methods.iterative import tv
from decoder_server.methods.iterative.patches import (
    GROUP,
    PATCH,
    gather,
    match,
    reference_corners,
    scatter,
)
from decoder_server.methods.tiles import tiles_of
from decoder_server.methods.work import in_parallel, with_progress
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle

ROUNDS = 8  # each regroups and decomposes once
STEPS = 8  # in a round; more converge further, and take as much longer
MOMENTUM = 0.8  # more converges sooner, until it rings
BETA = 0.01  # a pixel's own weight, where a patch that covers it has up to 1
# The noise, in grey levels, and the strength that suit each subrate. More is smoother.
SUBRATES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
SIGMAS = (4.66, 3.25, 2.65, 2.35, 2.1, 1.8, 1.4)
STRENGTHS = (2.2, 1.55, 1.35, 1.32, 1.15, 0.9, 0.75)
FIRST_BOOST = 6.0  # of the threshold, which falls to its own value over the rounds
NOISE_WEIGHT = 0.5  # of the quantizer's variance; more smooths coarse steps more
TILE, HALO = 512, 32  # pixels; larger tiles waste less on halos, and take more memory
CHUNK = 256  # groups


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    start = tv.reconstruct(plane, bundle, luma)
    picture = np.empty_like(start)
    for tile in with_progress(list(tiles_of(plane, TILE, HALO)), "nlr tiles"):
        boosts = with_progress(np.geomspace(FIRST_BOOST, 1, ROUNDS), "nlr")
        picture[tile.own] = lower_rank(tile.plane, start[tile.pixels], boosts, STEPS)[tile.inner]
    return picture


def lower_rank(plane: Measurements, picture: Floats, boosts: Iterable[float], steps: int) -> Floats:
    """A round of `steps` for each boost of the threshold."""
    subrate = plane.received.sum(2).max() / plane.sensing.side**2
    sigma, strength = (np.interp(subrate, SUBRATES, table) for table in (SIGMAS, STRENGTHS))
    noise_variance = float(plane.step.max()) ** 2 / 12
    threshold = np.sqrt(2 * GROUP) * strength * (sigma**2 + NOISE_WEIGHT * noise_variance)
    corners = reference_corners(picture.shape)
    chunks = np.array_split(corners, len(corners) // CHUNK + 1)
    ahead = picture = np.ascontiguousarray(picture)
    for boost in boosts:
        groups = [Groups(members) for members in in_parallel(partial(match, picture), chunks)]
        for step in range(steps):
            low_rank = partial(
                Groups.low_rank,
                picture=ahead,
                threshold=boost * threshold,
                refresh=step == 0,
            )
            sums, weights = BETA * ahead, np.full_like(picture, BETA)
            for group, estimate in zip(groups, in_parallel(low_rank, groups), strict=True):
                scatter(*estimate, group.members, sums, weights)
            previous, picture = picture, plane.project(sums / weights)
            ahead = picture + np.float32(MOMENTUM) * (picture - previous)
    return picture


class Groups:
    def __init__(self, members: NDArray[np.int32]) -> None:
        self.members = members
        self._vectors = np.empty(0, np.float32)

    def low_rank(
        self, picture: Floats, threshold: float, refresh: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Each group's patches less their mean, that mean, and the group's weight."""
        patches, means = gather(picture, self.members)
        if refresh:
            self._vectors = np.linalg.eigh(patches.swapaxes(1, 2) @ patches)[1]
        # Between decompositions, the norms along the old vectors stand in for singular values.
        along = patches @ self._vectors
        squares = np.einsum("gmv,gmv->gv", along, along)
        gains = np.maximum(1 - np.float32(threshold) / (squares + np.float32(1e-6)), 0)
        weights = np.maximum(PATCH**2 - np.count_nonzero(gains, axis=1), 1) / PATCH**2
        along *= gains[:, None]
        return along @ self._vectors.swapaxes(1, 2), means, weights.astype(np.float32)
