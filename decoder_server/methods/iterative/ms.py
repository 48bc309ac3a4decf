"""Method `ms`: MS-BCS-SPL (Fowler, Mun and Tramel 2011), for scheme `multiscale`."""

from decoder_server.methods.iterative.spl_ddwt import landweber
from decoder_server.methods.linear.inverse_transform import invert
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle

DEPTH = 4  # levels of the wavelet that is shrunk
STRENGTH = 12.0  # times the noise estimate; more removes noise, and detail with it
MAX_ITERATIONS = 12  # more converge further, and take as much longer


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    return landweber(plane, invert(plane), DEPTH, STRENGTH, MAX_ITERATIONS)
