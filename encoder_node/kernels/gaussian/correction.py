"""The correction after planning: rehearse the stream, and move the rate until it just fits."""

from encoder_node.kernels.arithmetic import clamp, ratio
from encoder_node.kernels.gaussian.state import ONE_ROW, Gaussian
from encoder_node.kernels.packets import NO_CAP
from encoder_node.kernels.subset import kernel, mul_shift

MAX_CORRECTIONS = 10
TO_REHEARSE, REHEARSED, TO_SEND, SENT = range(4)
SLACK_BITS = 8  # a stream within 1/256 of the budget is full


@kernel
def fixed_rate(state: Gaussian) -> int:
    return max((state.node.settings.subrate_q16 * state.area + 128) >> 8, ONE_ROW)


@kernel
def begin_plan(state: Gaussian) -> None:
    """The rate stays 0 if it is for the planner to choose."""
    settings = state.node.settings
    state.rate = 0
    state.corrections = 0
    state.fitting_rate = 0
    state.failing_rate = state.most_rows * ONE_ROW + 1
    state.stage = TO_REHEARSE if settings.budget != 0 and settings.open_loop == 0 else TO_SEND
    if settings.subrate_q16 != 0:
        state.rate = min(fixed_rate(state), state.most_rows * ONE_ROW)
        state.bit_depth = settings.bit_depth
        state.failing_rate = state.rate + 1


@kernel
def correct_rate(state: Gaussian) -> bool:
    """After a rehearsal of `state.rate`. True if there is another to try, false if it is final."""
    node = state.node
    budget = node.budget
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


@kernel
def next_attempt(state: Gaussian) -> bool:
    """True if the scheme should write its stream under `state.cap`, in rehearsal or for real.

    False once it is sent, or when the rate needs rows that have not been sampled.
    """
    node = state.node
    state.cap = NO_CAP
    if state.stage == REHEARSED:
        state.stage = TO_REHEARSE if correct_rate(state) else TO_SEND
        if state.stage == TO_SEND and state.fitting_rate == 0:
            state.cap = node.budget  # not even one row fits, so the packetizer has to hold the cap
    if state.stage == SENT or state.rate > state.sampled_rows * ONE_ROW:
        return False
    node.rehearsal = 1 if state.stage == TO_REHEARSE else 0
    state.stage += 1
    return True
