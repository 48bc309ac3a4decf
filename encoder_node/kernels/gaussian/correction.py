"""The correction after planning: rehearse the stream, and move the rate until it just fits."""

from encoder_node.kernels.arithmetic import clamp, ratio
from encoder_node.kernels.gaussian.coding import put_measurements
from encoder_node.kernels.gaussian.state import ONE_ROW, Gaussian
from encoder_node.kernels.packets import NO_CAP
from encoder_node.kernels.subset import kernel, mul_shift

MAX_CORRECTIONS = 10
SLACK_BITS = 8  # a stream within 1/256 of the budget is full


@kernel
def correct_rate(state: Gaussian) -> bool:
    """Try `state.rate`. True if it was replaced by another to try, false if it is now final."""
    node = state.node
    budget = node.budget
    node.rehearsal = 1
    put_measurements(state, NO_CAP)
    node.rehearsal = 0
    state.corrections += 1
    slack = budget >> SLACK_BITS
    if node.spent <= budget:
        state.fitting_rate = state.rate
        if node.spent >= budget - slack or state.corrections >= MAX_CORRECTIONS:
            return False
    else:
        state.failing_rate = state.rate
    lowest = max(state.fitting_rate + 1, ONE_ROW)
    if lowest >= state.failing_rate:
        state.rate = lowest - 1 if state.fitting_rate != 0 else ONE_ROW
        return False
    factor_q16 = min(ratio(budget - (slack >> 1), node.spent, 16), 4 << 16)
    rate = mul_shift(state.rate, factor_q16, 16)
    # A new row can widen the quantizer's range, so size is not always proportional to rate.
    bracketed = state.fitting_rate != 0 and state.corrections > 3
    if bracketed and (rate < lowest or rate >= state.failing_rate):
        rate = (lowest + state.failing_rate) >> 1
    state.rate = clamp(rate, lowest, state.failing_rate - 1)
    return True
