"""y = Phi x (Chen 2020, Eq. 1), for the rows of Phi that earlier passes have not taken."""

from encoder_node.kernels.core.arithmetic import divide_up, floor_log2
from encoder_node.kernels.core.subset import ConstI16, kernel
from encoder_node.kernels.format.schemes.gaussian import MEASUREMENT_BITS
from encoder_node.kernels.pixels.rows import gather_block
from encoder_node.kernels.schemes.compressive.state import Compressive

BATCH = 4  # blocks that share one expansion of a matrix row


@kernel
def dot(left: ConstI16, right: ConstI16, length: int) -> int:
    total = 0
    for index in range(length):
        total = total + left[index] * right[index]
    return total


@kernel
def shuffle_block(state: Compressive, left: int, slot: int) -> None:
    pixels = state.pixels
    shuffle = state.shuffle
    target = state.shuffled[slot * state.area :]
    gather_block(state.node.strip, left, state.node.settings.block, pixels)
    for place in range(state.area):
        pixel = pixels[shuffle[place] >> 1]
        target[place] = -pixel if shuffle[place] & 1 != 0 else pixel


@kernel
def measure_batch(state: Compressive, count: int) -> None:
    area = state.area
    shift = floor_log2(area) - MEASUREMENT_BITS
    seed_row = state.seed_row
    matrix_row = state.matrix_row
    target = state.measurements[state.node.block_index * state.most_rows :]
    for row in range(state.sampled_rows, state.wanted_rows):
        for place in range(area):
            matrix_row[place] = seed_row[row ^ place]
        for slot in range(count):
            total = dot(matrix_row, state.shuffled[slot * area :], area)
            target[slot * state.most_rows + row] = (total + (1 << (shift - 1))) >> shift


@kernel
def measure_strip(state: Compressive) -> None:
    node = state.node
    side = node.settings.block
    columns = divide_up(node.strip.width, side)
    for first in range(0, columns, BATCH):
        count = min(BATCH, columns - first)
        for slot in range(count):
            shuffle_block(state, (first + slot) * side, slot)
            state.plane_of_block[node.block_index + slot] = node.strip.plane
        measure_batch(state, count)
        node.block_index += count
