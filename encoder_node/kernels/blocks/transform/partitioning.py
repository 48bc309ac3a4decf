"""The transforms of a block's parts, with scaled outputs as in `transform`."""

from encoder_node.kernels.blocks.transform.dct import (
    C4,
    COSINE_BITS,
    HALF,
    PIXEL_GAIN,
    scale_of,
    transform_8,
    transform_16,
)
from encoder_node.kernels.core.subset import (
    I32,
    ConstI32,
    ConstU8,
    ConstU16,
    Source,
    Table,
    inline,
    kernel,
    unrolled,
    vector,
)
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN, PARTITIONS
from encoder_node.kernels.format.blocks.steps import AREA, SIDE


def _gains(partition: int) -> list[int]:
    down, across = 1 << HALVINGS_DOWN[partition], 1 << HALVINGS_ACROSS[partition]
    gains = []
    for row, column in (divmod(place, SIDE) for place in range(AREA)):
        scale = scale_of(SIDE // down, row // down) * scale_of(SIDE // across, column // across)
        if row < down and column < across:
            scale *= scale_of(down, row) * scale_of(across, column)
        gains.append(round(65536 / PIXEL_GAIN / scale))
    return gains


# A coefficient times its gain is the orthonormal measurement, with 16 fraction bits.
ALL_GAINS = Table(ConstU16, (gain for partition in range(PARTITIONS) for gain in _gains(partition)))


@inline
def transform_4(s0: int, s1: int, s2: int, s3: int, out: I32, step: int) -> None:
    turn = (C4 * (s0 - s3 + s1 - s2)) >> COSINE_BITS
    out[0] = s0 + s3 + s1 + s2
    out[step] = s0 - s3 + turn
    out[2 * step] = s0 + s3 - s1 - s2
    out[3 * step] = s0 - s3 - turn


@inline
def transform_halves(source: Source, stride: int, gain: int, out: I32, step: int) -> None:
    for part in unrolled(2):
        own = source[part * HALF * stride :]
        transform_8(
            own[0] * gain,
            own[stride] * gain,
            own[2 * stride] * gain,
            own[3 * stride] * gain,
            own[4 * stride] * gain,
            own[5 * stride] * gain,
            own[6 * stride] * gain,
            own[7 * stride] * gain,
            out[part * step :],
            2 * step,
        )


@inline
def transform_fourths(source: Source, stride: int, gain: int, out: I32, step: int) -> None:
    for part in unrolled(4):
        own = source[part * 4 * stride :]
        first = own[0] * gain
        last = own[3 * stride] * gain
        transform_4(
            first, own[stride] * gain, own[2 * stride] * gain, last, out[part * step :], 4 * step
        )


@vector
def halve_columns(pixels: ConstU8, stride: int, columns: I32, count: int) -> None:
    for x in range(count):
        transform_halves(pixels[x:], stride, PIXEL_GAIN, columns[x:], SIDE)
        columns[x] -= 128 * HALF * PIXEL_GAIN
        columns[x + SIDE] -= 128 * HALF * PIXEL_GAIN


@vector
def quarter_columns(pixels: ConstU8, stride: int, columns: I32, count: int) -> None:
    for x in range(count):
        transform_fourths(pixels[x:], stride, PIXEL_GAIN, columns[x:], SIDE)
        for part in unrolled(4):
            columns[x + part * SIDE] -= 128 * 4 * PIXEL_GAIN


@kernel
def halve_row(row: ConstI32, out: I32) -> None:
    transform_halves(row, 1, 1, out, 1)


@kernel
def transform_rows(columns: ConstI32, halvings: int, out: I32) -> None:
    for row in range(0, AREA, SIDE):
        if halvings == 0:
            transform_16(columns[row:], 1, 1, out[row:], 1)
        elif halvings == 1:
            halve_row(columns[row:], out[row:])
        else:
            transform_fourths(columns[row:], 1, 1, out[row:], 1)


@kernel
def transform_line(line: I32, halvings: int, step: int) -> None:
    if halvings == 2:
        transform_4(line[0], line[step], line[2 * step], line[3 * step], line, step)
    elif halvings == 1:
        first = line[0]
        line[0] = first + line[step]
        line[step] = first - line[step]


@kernel
def transform_means(coefficients: I32, partition: int) -> None:
    for row in range(1 << HALVINGS_DOWN[partition]):
        transform_line(coefficients[row * SIDE :], HALVINGS_ACROSS[partition], 1)
    for column in range(1 << HALVINGS_ACROSS[partition]):
        transform_line(coefficients[column:], HALVINGS_DOWN[partition], SIDE)
