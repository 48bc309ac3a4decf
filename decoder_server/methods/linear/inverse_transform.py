"""Method `linear` where the measurements are of a transform: its inverse."""

from scipy import ndimage

from decoder_server.methods.linear.gaps import fill_gaps
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    return invert(plane)


def invert(plane: Measurements) -> Floats:
    picture = plane.sensing.adjoint(plane.values)
    overlap = plane.sensing.overlap
    has_mean = plane.whole if overlap else plane.received[..., 0]
    if has_mean.all():
        return picture
    known = plane.per_pixel(has_mean)
    if overlap:
        known = ndimage.minimum_filter(known, 2 * overlap + 1)
    return plane.project(fill_gaps(picture, known))
