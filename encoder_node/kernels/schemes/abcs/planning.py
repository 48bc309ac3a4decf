"""Rate control in the form of Eqs. 14 and 15: a subrate and a quality factor from the bit rate."""

from encoder_node.kernels.core.arithmetic import clamp, ratio
from encoder_node.kernels.core.subset import ConstI32, kernel, mul_shift
from encoder_node.kernels.format.schemes.abcs import COARSEST, FINEST
from encoder_node.kernels.planning.correction import begin_correction
from encoder_node.kernels.schemes.abcs.state import Abcs
from encoder_node.kernels.stream.accounting import overhead_in

TERMS = 3  # of a quadratic, the constant first; one for the subrate and one for the fineness
RATE_LENGTH = 2 * TERMS
USUAL_ENTROPY_Q8 = 4 << 8  # takes the place of Lena's in the paper's xi
HIGHEST_RATE_Q8 = 2 << 8  # that the fit has seen; beyond it the correction finds the way
LEAST_SUBRATE_Q16, WHOLE = 1 << 9, 1 << 16


@kernel
def relative_rate_q8(state: Abcs) -> int:
    """Bits per sample, over xi."""
    node = state.node
    writer = node.writer
    bits_q8 = ratio(max(writer.budget - overhead_in(node, writer.budget), 1), node.coded.blocks, 5)
    return min(bits_q8, 1 << 16) * USUAL_ENTROPY_Q8 // max(state.entropy_q8, 256)


@kernel
def quadratic(terms: ConstI32, value_q8: int) -> int:
    return terms[0] + mul_shift(terms[1] + mul_shift(terms[2], value_q8, 8), value_q8, 8)


@kernel
def plan_abcs(state: Abcs) -> None:
    node = state.node
    settings = node.settings
    state.replans = 0
    if settings.subrate_q16 != 0:
        state.subrate_q16 = settings.subrate_q16
        state.correction.rate = min(COARSEST << settings.bit_depth, FINEST)
        begin_correction(state.correction, node, COARSEST, state.correction.rate)
        return
    rate_q8 = relative_rate_q8(state)
    fitted_q8 = min(rate_q8, HIGHEST_RATE_Q8)
    subrate_q16 = clamp(quadratic(node.model.rate, fitted_q8), LEAST_SUBRATE_Q16, WHOLE)
    if rate_q8 > fitted_q8:
        subrate_q16 = min(
            mul_shift(subrate_q16, min(rate_q8, 1 << 12), 8) * 256 // fitted_q8, WHOLE
        )
    state.subrate_q16 = subrate_q16
    state.correction.rate = clamp(quadratic(node.model.rate[TERMS:], fitted_q8), COARSEST, FINEST)
    begin_correction(state.correction, node, COARSEST, FINEST)
