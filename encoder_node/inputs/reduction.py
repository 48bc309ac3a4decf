"""How much of the shrinking the JPEG reader can do, which saves most of its work and memory."""

from dataclasses import replace
from fractions import Fraction

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import least_scale
from encoder_node.kernels.pixels.geometry import LADDER
from encoder_node.picture.layout import Layout

FACTORS = (8, 4, 2)
# A larger photo takes so long to read whole that it is worth losing some of the planner's choices,
LARGE_PIXELS = 1 << 23
MOST_LOST = 1.25  # but not this much of the largest size that it could choose, along a side
FrameRates = tuple[Fraction | None, Fraction | None]  # of a lone picture, and of a clip


def reduction_for(
    options: Options, bundle: Bundle, fps: FrameRates, layout: Layout, is_clip: bool
) -> list[int]:
    """The factors that suit, the best first."""
    options = replace(options, fps=fps[is_clip])
    least, is_settled = least_scale(layout, options, bundle)
    needed = [least] if is_settled else [scale for scale in LADDER.values if scale >= least]
    may_lose = not is_settled and layout.width * layout.height > LARGE_PIXELS
    left, top, _, _ = options.crop or (0, 0, 0, 0)

    def suits(factor: int) -> bool:
        if may_lose:
            return factor <= least and -(-least // factor) * factor <= MOST_LOST * least
        return all(scale % factor == 0 for scale in needed)

    return [factor for factor in FACTORS if suits(factor) and left % factor == top % factor == 0]
