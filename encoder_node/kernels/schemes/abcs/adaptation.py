"""What the picture decides: the blocks' shape, their scan, and each block's share of samples."""

import math

from encoder_node.kernels.core.arithmetic import add_to_mean, clamp, log2_q8, ratio, start_mean
from encoder_node.kernels.core.subset import ConstU8, ConstU16, Table, kernel, mul_shift
from encoder_node.kernels.format.schemes.abcs import (
    ACROSS,
    AREA,
    AREA_BITS,
    COUNT_CLASSES,
    COUNTS,
    DOWN,
    FALLING,
    RISING,
)
from encoder_node.kernels.schemes.abcs.state import (
    SQUARE,
    Abcs,
    blocks_in,
    gather_shaped,
    select_plane,
)

LEVELS = 256
SURPRISE_Q8 = Table(ConstU16, (round(256 * math.log2(AREA / n)) for n in range(1, AREA + 1)))
DARKEST = 8  # added to Weber's denominator, which may be 0
SALIENCY_BITS = 2  # fraction bits, so that a saliency fits a byte


@kernel
def all_blocks(state: Abcs, shape: int) -> int:
    node = state.node
    coded = node.coded
    return blocks_in(coded, 0, shape) + (coded.planes - 1) * blocks_in(coded, 1, shape)


@kernel
def mean_entropy_q8(state: Abcs, shape: int) -> int:
    """Eq. 9, but over the square shape's number of blocks, so that padding gains nothing."""
    pixels = state.pixels
    histogram = state.histogram
    for level in range(LEVELS):
        histogram[level] = 0
    start_mean(state.average, blocks_in(state.node.coded, 0, SQUARE))
    for block in range(blocks_in(state.node.coded, 0, shape)):
        gather_shaped(state.node.strip, shape, block, pixels)
        for place in range(AREA):
            histogram[pixels[place]] += 1
        total = 0
        for counted in range(AREA):
            total += SURPRISE_Q8[histogram[pixels[counted]] - 1]
        for cleared in range(AREA):
            histogram[pixels[cleared]] = 0
        add_to_mean(state.average, total >> AREA_BITS)
    return state.average.value


@kernel
def choose_shape(state: Abcs) -> None:
    select_plane(state, 0)
    state.shape = SQUARE
    state.entropy_q8 = mean_entropy_q8(state, SQUARE)
    for shape in range(AREA_BITS + 1):
        if shape != SQUARE and all_blocks(state, shape) <= state.most_blocks:
            entropy_q8 = mean_entropy_q8(state, shape)
            if entropy_q8 < state.entropy_q8:
                state.shape = shape
                state.entropy_q8 = entropy_q8
    state.node.coded.blocks = all_blocks(state, state.shape)


@kernel
def log_second_moment(state: Abcs, down: int, across: int) -> int:
    """Eq. 11: the ASM of the co-occurrence matrix's diagonal, for one direction."""
    plane = state.node.strip
    histogram = state.histogram
    for level in range(LEVELS):
        histogram[level] = 0
    for y in range(plane.height - down):
        here = plane.pixels[y * plane.stride + max(-across, 0) :]
        there = plane.pixels[(y + down) * plane.stride + max(across, 0) :]
        for x in range(plane.width - abs(across)):
            histogram[here[x]] += 1 if here[x] == there[x] else 0
    pairs = max((plane.height - down) * (plane.width - abs(across)), 1)
    total = 1
    for value in range(LEVELS):
        share_q20 = ratio(histogram[value], pairs, 20)
        total += mul_shift(share_q20, share_q20, 10)
    return log2_q8(total)


@kernel
def choose_scan(state: Abcs) -> None:
    """Section 4.2. The larger product picks a pair of directions, and its larger ASM the scan."""
    select_plane(state, 0)
    level = log_second_moment(state, 0, 1)
    upright = log_second_moment(state, 1, 0)
    rising = log_second_moment(state, 1, -1)
    falling = log_second_moment(state, 1, 1)
    if level + upright >= rising + falling:
        state.scan = ACROSS if level >= upright else DOWN
    else:
        state.scan = RISING if rising >= falling else FALLING


@kernel
def saliency(pixels: ConstU8, shape: int) -> int:
    """Eq. 12's J, with alpha 2 and beta 1. A pixel's domain is its neighbours in the block."""
    width = AREA >> shape
    total = 0
    squares = 0
    weber_q8 = 0
    for place in range(AREA):
        pixel = pixels[place]
        total += pixel
        squares += pixel * pixel
        contrast = 0
        for down in range(3):
            row = pixels[clamp(place // width + down - 1, 0, (1 << shape) - 1) * width :]
            for across in range(3):
                contrast += abs(row[clamp(place % width + across - 1, 0, width - 1)] - pixel)
        weber_q8 += (contrast << (8 - AREA_BITS)) // (pixel + DARKEST)
    variance = (squares - (total * total >> AREA_BITS)) >> AREA_BITS
    saliency_q8 = max(2 * log2_q8(variance + 1) + log2_q8(weber_q8 + 1) - 8 * 256, 0)
    return saliency_q8 >> (8 - SALIENCY_BITS)


@kernel
def find_saliencies(state: Abcs) -> None:
    node = state.node
    start_mean(state.average, node.coded.blocks)
    index = 0
    for plane in range(node.coded.planes):
        select_plane(state, plane)
        for block in range(blocks_in(node.coded, plane, state.shape)):
            gather_shaped(node.strip, state.shape, block, state.pixels)
            state.saliencies[index] = saliency(state.pixels, state.shape)
            add_to_mean(state.average, state.saliencies[index] << 4)
            index += 1
    state.mean_saliency_q4 = max(state.average.value, 1)


@kernel
def allocate(state: Abcs) -> None:
    """Eq. 12's m, rounded to a count that can be sent."""
    for block in range(state.node.coded.blocks):
        count_q6 = state.saliencies[block] * state.subrate_q16 // state.mean_saliency_q4
        index = 0
        while index < COUNT_CLASSES - 1 and count_q6 > (COUNTS[index] + COUNTS[index + 1]) << 5:
            index += 1
        state.classes[block] = index
