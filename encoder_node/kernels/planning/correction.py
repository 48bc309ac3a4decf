"""The correction after planning: rehearse the stream, and move the rate until it just fits.

A rate is any positive number that makes the stream grow: measurements per block, or the fineness
of a quantizer.
"""

from encoder_node.kernels.core.arithmetic import clamp, ratio
from encoder_node.kernels.core.state import Node, Writer
from encoder_node.kernels.core.subset import Struct, kernel, mul_shift
from encoder_node.kernels.stream.accounting import is_capped
from encoder_node.kernels.stream.packets import NO_CAP

MAX_CORRECTIONS = 10  # rehearsals once one fits; more fill the budget better, and take longer
PATIENCE = 3  # corrections, before the search turns cruder and surer
TO_REHEARSE, REHEARSED, TO_SEND, SENT = range(4)
FULL = 8  # a stream within 1/2^8 of the budget is full


class Correction(Struct):
    rate: int
    lowest_rate: int
    fitting_rate: int  # the highest rate known to fit the budget
    failing_rate: int  # the lowest rate known not to
    last_rate: int
    last_spent: int
    slack_bits: int
    corrections: int
    cap: int
    stage: int


@kernel
def begin_correction(correction: Correction, node: Node, lowest: int, highest: int) -> None:
    """The caller then sets the rate to try first."""
    correction.lowest_rate = lowest
    correction.fitting_rate = 0
    correction.failing_rate = highest + 1
    correction.last_rate = 0
    correction.last_spent = 0
    correction.slack_bits = FULL
    correction.corrections = 0
    correction.stage = TO_REHEARSE if is_capped(node.settings) else TO_SEND


@kernel
def rate_on_secant(correction: Correction, spent: int, wanted: int) -> int:
    """Through the last two rehearsals; or through zero, if the size did not follow the rate."""
    rate = correction.rate
    run = rate - correction.last_rate
    rise = spent - correction.last_spent
    if rise == 0 or run ^ rise < 0:
        run = rate
        rise = spent
    move = mul_shift(abs(run), min(ratio(abs(wanted - spent), abs(rise), 16), 64 << 16), 16)
    if correction.corrections > PATIENCE and correction.fitting_rate == 0:
        move = max(move, rate >> max(MAX_CORRECTIONS - correction.corrections, 1))
    correction.last_rate = rate
    correction.last_spent = spent
    return clamp(rate + (move if wanted > spent else -move), rate >> 2, 4 * rate)


@kernel
def correct_rate(correction: Correction, writer: Writer) -> bool:
    """After a rehearsal. True if there is another rate to try, false if the rate is final."""
    correction.corrections += 1
    slack = writer.budget >> correction.slack_bits
    if writer.spent <= writer.budget:
        correction.fitting_rate = correction.rate
        if writer.spent >= writer.budget - slack or correction.corrections >= MAX_CORRECTIONS:
            return False
    else:
        correction.failing_rate = correction.rate
    lowest = max(correction.fitting_rate + 1, correction.lowest_rate)
    if lowest >= correction.failing_rate:
        correction.rate = max(correction.fitting_rate, correction.lowest_rate)
        return False
    rate = rate_on_secant(correction, writer.spent, writer.budget - (slack >> 1))
    bracketed = correction.fitting_rate != 0 and correction.corrections > PATIENCE
    if bracketed and (rate < lowest or rate >= correction.failing_rate):
        rate = (lowest + correction.failing_rate) >> 1
    correction.rate = clamp(rate, lowest, correction.failing_rate - 1)
    return True


@kernel
def next_attempt(correction: Correction, writer: Writer, ready_rate: int) -> bool:
    """True if the scheme should write its stream under `cap`, in rehearsal or for real.

    False once it is sent, or when the rate is above `ready_rate`, so that more must be sampled.
    """
    correction.cap = NO_CAP
    if correction.stage == REHEARSED:
        correction.stage = TO_REHEARSE if correct_rate(correction, writer) else TO_SEND
        if correction.stage == TO_SEND and correction.fitting_rate == 0:
            correction.cap = writer.budget  # no rate fits, so the packetizer has to hold the cap
    if correction.stage == SENT or correction.rate > ready_rate:
        return False
    writer.rehearsal = 1 if correction.stage == TO_REHEARSE else 0
    correction.stage += 1
    return True
