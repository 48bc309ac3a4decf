"""The state of scheme `abcs`, and how its blocks lie in a plane."""

from encoder_node.kernels.core.arithmetic import Mean, divide_up
from encoder_node.kernels.core.state import Geometry, Node, Strip
from encoder_node.kernels.core.subset import I16, I32, U8, Struct, inline, kernel
from encoder_node.kernels.format.schemes.abcs import AREA
from encoder_node.kernels.planning.correction import Correction

SQUARE = 3  # shape j has 2^j rows


class Abcs(Struct):
    node: Node
    planes: U8  # the whole picture
    most_blocks: int
    pixels: U8  # one block
    places: U8  # in a block, in the order of the scan
    histogram: I32
    saliencies: U8
    classes: U8  # of each block's count
    measurements: I16
    average: Mean

    shape: int
    scan: int
    entropy_q8: int  # Eq. 9's, for the shape chosen
    mean_saliency_q4: int
    subrate_q16: int
    replans: int
    correction: Correction  # its rate is 65536 over the step

    last_class: int
    last_centre_q8: int
    centre_scale_q4: int
    prior_q4: int


@inline
def plane_side(length: int, plane: int) -> int:
    return length if plane == 0 else (length + 1) >> 1


@kernel
def plane_start(coded: Geometry, plane: int) -> int:
    chroma = plane_side(coded.width, 1) * plane_side(coded.height, 1)
    return coded.width * coded.height + (plane - 1) * chroma if plane != 0 else 0


@kernel
def blocks_in(coded: Geometry, plane: int, shape: int) -> int:
    across = divide_up(plane_side(coded.width, plane), AREA >> shape)
    return across * divide_up(plane_side(coded.height, plane), 1 << shape)


@kernel
def select_plane(state: Abcs, plane: int) -> None:
    """Make the node's strip a whole plane."""
    node = state.node
    node.strip.plane = plane
    node.strip.width = plane_side(node.coded.width, plane)
    node.strip.height = plane_side(node.coded.height, plane)
    node.strip.stride = node.strip.width
    node.strip.pixels = state.planes[plane_start(node.coded, plane) :]


@kernel
def gather_shaped(plane: Strip, shape: int, block: int, pixels: U8) -> None:
    """Copy one block, repeating the last row and column where the plane ends inside it."""
    width = AREA >> shape
    across = divide_up(plane.width, width)
    left = block % across * width
    for y in range(1 << shape):
        row = plane.pixels[min((block // across << shape) + y, plane.height - 1) * plane.stride :]
        for x in range(width):
            pixels[y * width + x] = row[min(left + x, plane.width - 1)]
