"""Effort 2 predicts a chroma block's detail from its luma's, where a slope pays for its bits.

The node predicts from the true luma, and the server from its own picture. So luma's errors reach
chroma, and are charged for; but a lost packet of luma does not stop chroma from being read.
"""

from encoder_node.kernels.blocks.search.searching import take_columns, take_partition
from encoder_node.kernels.blocks.search.trellis import level_bits_q8
from encoder_node.kernels.blocks.state import BlockCoder, Search
from encoder_node.kernels.core.arithmetic import clamp, divide_nearest
from encoder_node.kernels.core.state import Strip
from encoder_node.kernels.core.subset import U8, ConstU8, kernel, mul_shift, only_at, vector
from encoder_node.kernels.format.blocks.heads import SLOPE_BITS, STEEPEST_SLOPE, Past, slope_table
from encoder_node.kernels.format.blocks.partitions import WHOLE
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.symbols import SYMBOLS
from encoder_node.kernels.pixels.geometry import chroma_width

LEAK_Q8 = 128  # the share of luma's cost that is error; higher makes slopes gentler and rarer


@only_at(2)
@kernel
def keep_guide(coder: BlockCoder) -> None:
    """Halves a strip of luma. Two fill a strip of chroma."""
    strip = coder.node.strip
    width = chroma_width(coder.node.coded)
    for y in range((strip.height + 1) >> 1):
        upper = strip.pixels[2 * y * strip.stride :]
        lower = strip.pixels[min(2 * y + 1, strip.height - 1) * strip.stride :]
        target = coder.search.guide[((strip.index & 1) * (SIDE // 2) + y) * width :]
        for x in range(width):
            right = min(2 * x + 1, strip.width - 1)
            target[x] = (upper[2 * x] + upper[right] + lower[2 * x] + lower[right] + 2) >> 2


@kernel
def gather_guide(strip: Strip, search: Search, left: int, luma: U8) -> int:
    """Gives its mean."""
    total = 0
    for y in range(SIDE):
        row = search.guide[min(y, strip.height - 1) * strip.width :]
        for x in range(SIDE):
            luma[y * SIDE + x] = row[min(left + x, strip.width - 1)]
            total += luma[y * SIDE + x]
    return (total + AREA // 2) // AREA


@kernel
def fit_slope(pixels: ConstU8, stride: int, luma: ConstU8, mean: int) -> int:
    """By least squares."""
    chroma_total = 0
    luma_total = 0
    products = 0
    squares = 1
    for y in range(SIDE):
        for x in range(SIDE):
            detail = luma[y * SIDE + x] - mean
            chroma_total = chroma_total + pixels[y * stride + x]
            luma_total = luma_total + detail
            products = products + detail * pixels[y * stride + x]
            squares = squares + detail * detail
    products -= luma_total * chroma_total >> 8
    slope = divide_nearest(products * (1 << SLOPE_BITS), squares)
    return clamp(slope, -STEEPEST_SLOPE, STEEPEST_SLOPE)


@vector
def take_away(pixels: ConstU8, stride: int, luma: ConstU8, mean: int, slope: int, rest: U8) -> None:
    for y in range(SIDE):
        for x in range(SIDE):
            predicted = (slope * (luma[y * SIDE + x] - mean) + (1 << SLOPE_BITS - 1)) >> SLOPE_BITS
            rest[y * SIDE + x] = clamp(pixels[y * stride + x] - predicted, 0, 255)


@kernel
def estimate_whole(coder: BlockCoder, block: ConstU8) -> int:
    take_columns(coder.search, block, SIDE, 0)
    return take_partition(coder, WHOLE)


@only_at(2)
@kernel
def predict_chroma(
    coder: BlockCoder, past: Past, pixels: ConstU8, stride: int, left: int
) -> ConstU8:
    """Sets `slope` to the best of the last one, the fitted one and none. Gives what is left."""
    luma = coder.search.guided
    rest = luma[AREA:]
    mean = gather_guide(coder.node.strip, coder.search, left, luma)
    fitted = fit_slope(pixels, stride, luma, mean)
    coder.block.slope = past.slope
    if fitted != past.slope:
        leak = estimate_whole(coder, luma) * LEAK_Q8 >> 8
        bits_q8 = coder.search.bits_q8[slope_table(past) * SYMBOLS :]
        lowest = 0
        for index in range(3 if past.slope * fitted != 0 else 2):
            slope = past.slope if index == 0 else fitted if index == 1 else 0
            take_away(pixels, stride, luma, mean, slope, rest)
            change = abs(slope - past.slope)
            cost = estimate_whole(coder, rest) + mul_shift(leak, slope * slope, 2 * SLOPE_BITS)
            cost += level_bits_q8(bits_q8, change) if change != 0 else bits_q8[0]
            if index == 0 or cost < lowest:
                lowest = cost
                coder.block.slope = slope
    take_away(pixels, stride, luma, mean, coder.block.slope, rest)
    return rest
