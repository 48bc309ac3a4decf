"""How much of the shrinking the JPEG reader can do, which saves most of its work and memory."""

from encoder_node.bundle import Bundle
from encoder_node.encoder import least_scale
from encoder_node.layout import Layout
from encoder_node.options import Options

FACTORS = (8, 4, 2)
MOST_LOST = 1.25  # of the largest size that the planner could have chosen, along a side


def reduction_for(layout: Layout, options: Options, bundle: Bundle) -> list[int]:
    """The factors that suit, the best first."""
    scale, is_settled = least_scale(layout, options, bundle)
    left, top, _, _ = options.crop or (0, 0, 0, 0)
    return [
        factor
        for factor in FACTORS
        if factor <= scale
        and -(-scale // factor) * factor <= scale * (1 if is_settled else MOST_LOST)
        and left % factor == top % factor == 0
    ]
