"""Takes each block's measurements, in the order of its scan."""

from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.schemes.abcs import (
    AREA,
    COUNTS,
    ROW_ORDER,
    TOEPLITZ,
    TOEPLITZ_BITS,
    fill_scan,
)
from encoder_node.kernels.schemes.abcs.state import Abcs, blocks_in, gather_shaped, select_plane

MEASUREMENT_BITS = 4  # fraction bits of a stored measurement


@kernel
def measure_blocks(state: Abcs) -> None:
    node = state.node
    pixels = state.pixels
    places = state.places
    fill_scan(state.shape, state.scan, places)
    index = 0
    for plane in range(node.coded.planes):
        select_plane(state, plane)
        for block in range(blocks_in(node.coded, plane, state.shape)):
            gather_shaped(node.strip, state.shape, block, pixels)
            for row in range(COUNTS[state.classes[index]]):
                total = 1 << (TOEPLITZ_BITS - MEASUREMENT_BITS - 1)
                for place in range(AREA):
                    weight = TOEPLITZ[(place - ROW_ORDER[row]) & (AREA - 1)]
                    total += weight * (pixels[places[place]] - 128)
                state.measurements[index * AREA + row] = total >> (TOEPLITZ_BITS - MEASUREMENT_BITS)
            index += 1
