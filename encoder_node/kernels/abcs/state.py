"""The state of scheme `abcs`, and how its blocks lie in a plane."""

from encoder_node.kernels.arithmetic import Mean, divide_up
from encoder_node.kernels.correction import Correction
from encoder_node.kernels.state import Node, Strip
from encoder_node.kernels.subset import I16, I32, U8, ConstU8, Struct, Table, inline, kernel

AREA_BITS = 6
AREA = 1 << AREA_BITS
SQUARE = 3  # shape j has 2^j rows
# Sending a block's count costs bits, so it is one of these, half an octave apart.
COUNTS = Table(ConstU8, (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64))
COUNT_CLASSES = 12
# Bits of `switched_off`, for measuring each adaptive part alone.
SHAPE, SCAN, ALLOCATION = 1, 2, 4


class Abcs(Struct):
    node: Node
    switched_off: int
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
def plane_start(node: Node, plane: int) -> int:
    width = node.width
    height = node.height
    return min(plane, 1) * (
        width * height + (plane - 1) * plane_side(width, 1) * plane_side(height, 1)
    )


@kernel
def blocks_in(node: Node, plane: int, shape: int) -> int:
    across = divide_up(plane_side(node.width, plane), AREA >> shape)
    return across * divide_up(plane_side(node.height, plane), 1 << shape)


@kernel
def select_plane(state: Abcs, plane: int) -> None:
    """Make the node's strip a whole plane."""
    node = state.node
    node.strip.plane = plane
    node.strip.width = plane_side(node.width, plane)
    node.strip.height = plane_side(node.height, plane)
    node.strip.stride = node.strip.width
    node.strip.pixels = state.planes[plane_start(node, plane) :]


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
