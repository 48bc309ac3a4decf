"""Decodes one block, and makes 1 to 8 pixels of each side from as many of its lowest frequencies.

Each pixel is the mean of its cell, less the finer frequencies that would fold into it.
"""

import math

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import U8, ConstI16, ConstU8, Table, inline, kernel
from encoder_node.kernels.pixels.jpeg.codes import (
    LONG,
    MOVE_PLACE,
    long_entry,
    quick_entry,
    value_before,
)
from encoder_node.kernels.pixels.jpeg.state import Component, JpegState

LARGEST = 2047  # no block of 8-bit pixels has a larger coefficient, and the sums rely on it
LOST = 1 << 20  # a place in the buffer that is past any end


def _basis(side: int) -> list[int]:
    cell = 8 // side
    basis = []
    for frequency in range(side):
        wave = [math.cos((2 * x + 1) * frequency * math.pi / 16) for x in range(8)]
        gain = 2048 / cell / (1 if frequency else math.sqrt(2))
        basis += [round(gain * sum(wave[left : left + cell])) for left in range(0, 8, cell)]
    return basis


_ZIGZAG = sorted(range(64), key=lambda p: (p // 8 + p % 8, p * (1 if (p // 8 + p % 8) % 2 else -1)))
ZIGZAG = Table(ConstU8, _ZIGZAG)
# For sides of 1, 2, 4 and 8 in turn, with 12 fraction bits.
BASES_Q12 = Table(ConstI16, (value for side in (1, 2, 4, 8) for value in _basis(side)))
LAST_WANTED = Table(
    ConstU8, (_ZIGZAG.index(9 * max(2 * half - 1, 0)) for half in range(5))
)  # by side / 2
# What the first slope along one side, and along both, adds to the corners of a side of 2.
SLOPE_Q12 = round(_basis(2)[2] * _basis(2)[0] / 4096)
TWIST_Q12 = round(_basis(2)[2] ** 2 / 4096)


@inline
def decode_block(jpeg: JpegState, component: Component) -> None:
    """Leaves the wanted coefficients in `values`, in zigzag order and before their steps."""
    buffer = jpeg.buffer
    values = jpeg.values
    bit = jpeg.bit
    entry = quick_entry(component.dc_quick, buffer, bit)
    if entry == LONG:
        entry = long_entry(jpeg.codes[component.dc], buffer, bit)
    bit += entry & 31
    mean = component.previous + value_before(jpeg.earlier, bit, entry)
    component.previous = clamp(mean, -LARGEST - 1, LARGEST)
    values[0] = component.previous
    quick = component.ac_quick
    last_wanted = component.last_wanted
    place = 0
    while place < 63 and entry != 0:
        entry = quick_entry(quick, buffer, bit)
        while place >= last_wanted and place + (entry >> MOVE_PLACE) < 63:
            bit += entry & 31
            place += entry >> MOVE_PLACE
            entry = quick_entry(quick, buffer, bit)
        if entry == LONG:
            entry = long_entry(jpeg.codes[component.ac], buffer, bit)
        bit += entry & 31
        place += entry >> MOVE_PLACE
        if place <= last_wanted and entry < LONG:
            values[place] = value_before(jpeg.earlier, bit, entry)
    jpeg.bit = bit if entry != 0 else LOST


@inline
def take_value(jpeg: JpegState, component: Component, place: int) -> int:
    """It leaves a zero for the next block."""
    value = jpeg.values[place] * component.steps[place]
    jpeg.values[place] = 0
    return value


@inline
def pixel_of(value_q12: int) -> int:
    return clamp(value_q12 >> 12, 0, 255)


@inline
def put_small(jpeg: JpegState, component: Component, target: U8) -> None:
    """Two pixels across, and one or two down."""
    mean = 512 * take_value(jpeg, component, 0) + (257 << 11)
    across = SLOPE_Q12 * take_value(jpeg, component, 1)
    down = SLOPE_Q12 * take_value(jpeg, component, 2)
    twist = TWIST_Q12 * take_value(jpeg, component, 4)
    jpeg.values[3] = 0
    if component.high == 4:
        below = target[component.stride :]
        below[0] = pixel_of(mean - down + across - twist)
        below[1] = pixel_of(mean - down - across + twist)
        mean += down
        across += twist
    target[0] = pixel_of(mean + across)
    target[1] = pixel_of(mean - across)


@inline
def basis_of(side: int) -> ConstI16:
    return BASES_Q12[side * side // 3 :]


@kernel
def put_pixels(jpeg: JpegState, component: Component, target: U8, shared: int) -> None:
    """Of any size. A block of less than a pixel is the `shared`th in a running mean."""
    width = (component.wide + 1) >> 1
    height = (component.high + 1) >> 1
    sums = jpeg.sums
    rows = 0
    for place in range(component.last_wanted + 1):
        if jpeg.values[place] != 0:
            value = clamp(take_value(jpeg, component, place), -LARGEST - 1, LARGEST)
            row = ZIGZAG[place] >> 3
            column = ZIGZAG[place] & 7
            if row < height and column < width:
                for fresh in range(rows * width, (row + 1) * width):
                    sums[fresh] = 0
                rows = max(rows, row + 1)
                across = basis_of(width)[column * width :]
                for index in range(width):
                    sums[row * width + index] += value * across[index] >> 9
    down = basis_of(height)
    for y in range(height):
        for x in range(width):
            total = 257 << 14
            for frequency in range(rows):
                total += sums[frequency * width + x] * down[frequency * height + y]
            pixel = pixel_of(total >> 3)
            if shared > 1:
                earlier = (shared - 1) * target[y * component.stride + x]
                pixel = (earlier + pixel + (shared >> 1)) // shared
            target[y * component.stride + x] = pixel
