"""Method `linear` where the measurements are of a transform: its inverse."""

from decoder_server.measurements import Measurements
from decoder_server.methods.gaps import fill_gaps
from decoder_server.sensing import Floats
from encoder_node.bundle import Bundle


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    return invert(plane)


def invert(plane: Measurements) -> Floats:
    picture = plane.sensing.adjoint(plane.values)
    has_mean = plane.received[..., 0]
    if has_mean.all():
        return picture
    return plane.project(fill_gaps(picture, plane.pixel_mask(has_mean)))
