"""Three levels of the CDF 9/7 wavelet, by lifting in place, on samples with two fraction bits."""

from encoder_node.kernels.core.subset import I16, ConstI16, Table, kernel
from encoder_node.kernels.format.schemes.multiscale import LEVELS, LIFTS, LOW_GAIN

LIFT_BITS = 13
LIFT_FACTORS = Table(ConstI16, (round(factor * (1 << LIFT_BITS)) for factor in LIFTS))
LOW_FACTOR = round(LOW_GAIN * (1 << LIFT_BITS))
HIGH_FACTOR = round((1 << LIFT_BITS) / LOW_GAIN)
HALF_UNIT = 1 << (LIFT_BITS - 1)


@kernel
def lift_line(line: I16, count: int, stride: int) -> None:
    """`count` is even. Each end is mirrored."""
    for step in range(4):
        factor = LIFT_FACTORS[step]
        for index in range(1 - (step & 1), count, 2):
            after = index + 1 if index + 1 < count else index - 1
            pair = line[abs(index - 1) * stride] + line[after * stride]
            line[index * stride] += (factor * pair + HALF_UNIT) >> LIFT_BITS
    for index in range(count):
        factor = HIGH_FACTOR if index & 1 != 0 else LOW_FACTOR
        line[index * stride] = (factor * line[index * stride] + HALF_UNIT) >> LIFT_BITS


@kernel
def transform_plane(plane: I16, width: int, height: int) -> None:
    for level in range(LEVELS):
        apart = 1 << level
        for x in range(0, width, apart):
            lift_line(plane[x:], height >> level, width << level)
        for y in range(0, height, apart):
            lift_line(plane[y * width :], width >> level, apart)
