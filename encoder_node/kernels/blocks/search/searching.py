"""Effort 2: estimates what each partition would cost, and searches the likeliest for its levels."""

from encoder_node.kernels.blocks.search.trellis import UNREACHED, search_levels
from encoder_node.kernels.blocks.state import BlockCoder, Search
from encoder_node.kernels.blocks.transform.dct import transform_columns
from encoder_node.kernels.blocks.transform.partitioning import (
    ALL_GAINS,
    halve_columns,
    quarter_columns,
    transform_means,
    transform_rows,
)
from encoder_node.kernels.core.arithmetic import divide_nearest
from encoder_node.kernels.core.subset import (
    I32,
    ConstI32,
    ConstU8,
    ConstU16,
    inline,
    kernel,
    only_at,
    vector,
)
from encoder_node.kernels.format.blocks.heads import Past, head_table
from encoder_node.kernels.format.blocks.partitions import (
    HALVINGS_ACROSS,
    HALVINGS_DOWN,
    PARTITIONS,
    WHOLE,
)
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.symbols import SYMBOLS

PRICE = 75  # of a bit, in 256ths of a squared unit; higher makes fewer levels at a finer step
SEARCHED = 3  # partitions at most; each more costs a third of the time, and gains less
NEAR_Q8 = 20  # a partition is searched if its estimate is within this share of the best
UNDECIDED = PARTITIONS
SIZES_LENGTH = AREA + 5 * SIDE  # the search looks past the last row
RECIPROCAL_BITS = 22
FAINT_BITS_Q8 = 14 << 8  # a block that is estimated at less is not worth cutting


@vector
def measure_sizes(
    values: ConstI32, gains: ConstU16, reciprocal: int, sizes: I32, count: int
) -> int:
    """In units, with 8 fraction bits. Gives an estimate of the cost, in 256ths of a bit.

    It is the lowest of a parabola, for a measurement that is dropped, and of lines that follow a
    logarithm.
    """
    total = 0
    for index in range(count):
        size = ((abs((values[index] * gains[index])) >> 12) * reciprocal) >> (RECIPROCAL_BITS - 12)
        sizes[index] = size
        small = min(size, 512)
        cost = min((small * small * 3) >> 8, (300 + 2 * size))
        cost = min(cost, min((1000 + (size * 5 >> 3)), (1900 + (size >> 3))))
        total = total + min(cost, (3000 + (size >> 6)))
    return total


@kernel
def take_columns(search: Search, pixels: ConstU8, stride: int, halvings: int) -> None:
    columns = search.columns[halvings * AREA :]
    if halvings == 0:
        transform_columns(pixels, stride, columns, SIDE)
    elif halvings == 1:
        halve_columns(pixels, stride, columns, SIDE)
    else:
        quarter_columns(pixels, stride, columns, SIDE)


@kernel
def take_partition(coder: BlockCoder, partition: int) -> int:
    """After `take_columns`. Fills `coefficients` and `sizes`, and gives the estimate."""
    values = coder.block.coefficients
    transform_rows(
        coder.search.columns[HALVINGS_DOWN[partition] * AREA :], HALVINGS_ACROSS[partition], values
    )
    transform_means(values, partition)
    coder.search.gains = ALL_GAINS[partition * AREA :]
    coder.block.true_mean_q4 = values[0] * coder.search.gains[0] >> 12
    values[0] = 0
    for place in range(AREA if coder.zone < SIDE else 0):
        if max(place // SIDE, place % SIDE) >= coder.zone:
            values[place] = 0
    reciprocal = divide_nearest(1 << RECIPROCAL_BITS, coder.block.unit_q8)
    return measure_sizes(values, coder.search.gains, reciprocal, coder.search.sizes, AREA)


@kernel
def try_partition(coder: BlockCoder, past: Past, partition: int, best_cost: int) -> int:
    """Keeps its levels if they cost less. Gives the lower cost."""
    end = coder.block.end
    take_partition(coder, partition)
    coder.search.right = 1 << HALVINGS_ACROSS[partition]
    coder.search.below = SIDE << HALVINGS_DOWN[partition]
    cost = search_levels(coder, past, partition, coder.search.tried)
    if cost >= best_cost:
        coder.block.end = end
        return best_cost
    kept = coder.search.tried
    coder.search.tried = coder.block.quantized
    coder.block.quantized = kept
    coder.block.partition = partition
    return cost


@inline
def likeliest(estimates: ConstI32) -> int:
    best = 0
    for partition in range(1, PARTITIONS):
        best = partition if estimates[partition] < estimates[best] else best
    return best


@only_at(2)
@kernel
def search_block(
    coder: BlockCoder, past: Past, pixels: ConstU8, stride: int, decided: int, most: int
) -> int:
    """Searches the partition that was `decided`, or else at `most` so many. Gives the cost."""
    if decided != UNDECIDED:
        take_columns(coder.search, pixels, stride, HALVINGS_DOWN[decided])
        return try_partition(coder, past, decided, UNREACHED)
    estimates = coder.search.estimates
    take_columns(coder.search, pixels, stride, 0)
    estimates[WHOLE] = take_partition(coder, WHOLE)
    if estimates[WHOLE] < FAINT_BITS_Q8 or coder.zone < SIDE:
        return try_partition(coder, past, WHOLE, UNREACHED)
    take_columns(coder.search, pixels, stride, 1)
    take_columns(coder.search, pixels, stride, 2)
    head_q8 = coder.search.bits_q8[head_table(past) * SYMBOLS + 1 :]
    estimates[WHOLE] += head_q8[WHOLE]
    for partition in range(1, PARTITIONS):
        estimates[partition] = take_partition(coder, partition) + head_q8[partition]
    lowest = estimates[likeliest(estimates)]
    cost = UNREACHED
    for _ in range(most):
        chosen = likeliest(estimates)
        if estimates[chosen] > lowest + (lowest >> 8) * NEAR_Q8:
            break
        estimates[chosen] = UNREACHED
        cost = try_partition(coder, past, chosen, cost)
    return cost
