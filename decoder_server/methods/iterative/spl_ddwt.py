"""Method `spl-ddwt`: smoothed projected Landweber with the dual tree (Mun and Fowler 2009)."""

import math

from decoder_server.methods.linear import covariance
from decoder_server.methods.work import with_progress
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.shrinkage import shrink
from decoder_server.transforms.wiener import wiener
from encoder_node.coding.bundle import Bundle

MAX_ITERATIONS = 200
SETTLED = 1e-4  # grey levels between two changes; less takes more iterations
STRENGTH = 15.0  # times the noise estimate; more removes noise, and detail with it
DEPTH = 5  # levels of the wavelet


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    return landweber(
        plane, covariance.reconstruct(plane, bundle, luma), DEPTH, STRENGTH, MAX_ITERATIONS
    )


def landweber(
    plane: Measurements, picture: Floats, depth: int, strength: float, iterations: int
) -> Floats:
    previous_change = math.inf
    for _ in with_progress(range(iterations), "landweber"):
        picture, change = iterate(plane, picture, depth, strength)
        if abs(change - previous_change) < SETTLED:
            break
        previous_change = change
    return iterate(plane, picture, depth, strength, finest_only=True)[0]


def iterate(
    plane: Measurements,
    picture: Floats,
    depth: int,
    strength: float,
    finest_only: bool = False,
) -> tuple[Floats, float]:
    """The next picture, and the root mean square of what shrinkage changed."""
    smooth = plane.project(wiener(picture))
    picture = plane.project(shrink(smooth, depth, strength, finest_only))
    difference = (picture - smooth).ravel()
    return picture, math.sqrt(difference @ difference / difference.size)
