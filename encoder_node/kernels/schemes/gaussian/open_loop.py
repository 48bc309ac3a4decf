"""With no correction, the step makes up for what the probe could not tell: the final range."""

from encoder_node.kernels.core.arithmetic import clamp, exp2_q8, log2_q8, ratio
from encoder_node.kernels.core.subset import inline, kernel, mul_shift
from encoder_node.kernels.schemes.compressive.state import Compressive
from encoder_node.kernels.stream.accounting import overhead_in

# An index takes about L bits where the log2 of its mean size is L - SHAPE - ROUNDING / 2^L.
# This is Eq. 12's form, and the constants are from training photos.
SHAPE_Q8 = 620
ROUNDING_Q8 = 205
LONGEST_Q8 = 12 << 8
MAX_SPREAD = 65535


@inline
def is_left_to_the_step(state: Compressive) -> bool:
    """The size of DPCM's residuals does not follow from that of its indices."""
    settings = state.node.settings
    return settings.open_loop != 0 and settings.subrate_q16 == 0 and state.predictive == 0


@kernel
def stretch_range(state: Compressive, count: int) -> None:
    """Moves the step by up to an octave, so that `count` indices should fill the budget."""
    node = state.node
    payload = max(node.writer.budget - overhead_in(node, node.writer.budget), 0)
    length_q8 = min(ratio(payload, count, 11), LONGEST_Q8)
    wanted_q8 = length_q8 - SHAPE_Q8 - (ROUNDING_Q8 << 8) // exp2_q8(length_q8 + (8 << 8))
    excess_q8 = log2_q8(max(state.scale_q4, 1)) - (4 << 8) - wanted_q8
    spread = mul_shift(state.spread, exp2_q8(clamp(excess_q8, -256, 256) + (12 << 8)), 12)
    if spread < state.spread:
        spread = 2 * spread + spread // ((1 << state.bit_depth) - 1)  # the same step, a bit deeper
        state.bit_depth += 1
    state.spread = clamp(spread, state.spread, MAX_SPREAD)
