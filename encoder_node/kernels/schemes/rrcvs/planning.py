"""Each block's subrate and QP: the least squared distortion, once its bits are paid for."""

from encoder_node.kernels.core.arithmetic import clamp, exp2_q8
from encoder_node.kernels.core.subset import inline, kernel, mul_shift
from encoder_node.kernels.format.description import KEY_FRAME
from encoder_node.kernels.format.schemes.rrcvs import COUNT_CLASSES, COUNTS, MEAN_ROWS, QP_CLASSES
from encoder_node.kernels.schemes.rrcvs.state import Rrcvs

# Eq. 20 serves key frames and complex blocks, and Eq. 21 simple ones.
KEY, SIMPLE, COMPLEX = range(3)
COMPLEX_LEVEL = 6 << 8  # a deviation of 4
# The table has the factors of QP and of V for each type and count. Then come the bits that a
# measurement really takes, in place of Eq. 22's, by quarter octaves of V over QP.
LENGTHS = 3 * COUNT_CLASSES * 2
KNOTS = 52
RATE_LENGTH = LENGTHS + KNOTS
HEAD_BITS_Q4 = 3 << 4  # about what a block's count and QP take
MEAN_BITS_Q4 = 8  # the least that a row of the mean takes, in a key frame
NO_CHOICE = -1
NOTE_BASE = 3 << 8  # note n is a deviation of 2^(n / 2 - 1)


@inline
def dither(block: int) -> int:
    """From 0 to 255, so that equal blocks do not all change their choice at one rate."""
    return (block & 255) * 157 & 255


@kernel
def choose_evenly(state: Rrcvs, block: int) -> None:
    """For a fixed QP. The rate is the mean count, with 12 fraction bits."""
    count_q8 = state.clip.correction.rate >> 4
    index = 0
    while index < COUNT_CLASSES - 1:
        if count_q8 <= (COUNTS[index] << 8) + (COUNTS[index + 1] - COUNTS[index]) * dither(block):
            break
        index += 1
    state.count_class = max(index, 1 if state.node.shot.frame_type == KEY_FRAME else 0)
    state.qp_class = QP_CLASSES - state.node.settings.bit_depth  # as in Eq. 22


@kernel
def choose_plan(state: Rrcvs, block: int) -> None:
    """The server's variance is a frame old, so it sets only the type."""
    table = state.node.model.rate
    own = state.levels[block]
    kind = KEY
    if state.node.shot.frame_type != KEY_FRAME:
        note = state.clip.notes[block]
        told = NOTE_BASE + (note << 7) if note != 0 else own
        kind = COMPLEX if told >= COMPLEX_LEVEL else SIMPLE
    deviation_q4 = exp2_q8(own)
    root_q8 = (1 << 25) // state.clip.correction.rate
    price_q8 = mul_shift(root_q8, root_q8 + (root_q8 * dither(block) >> 11), 8)
    best = NO_CHOICE
    for qp_class in range(QP_CLASSES):
        bits_q4 = table[LENGTHS + clamp((own >> 6) - 4 * qp_class, 0, KNOTS - 1)]
        head_q4 = HEAD_BITS_Q4 + (MEAN_BITS_Q4 * MEAN_ROWS if kind == KEY else 0)
        for index in range(1 if kind == KEY else 0, COUNT_CLASSES):
            factors = table[2 * (kind * COUNT_CLASSES + index) :]
            rounded_q4 = factors[0] * (16 << qp_class) >> 8
            unsampled_q4 = factors[1] * deviation_q4 >> 8
            size_q4 = head_q4 + COUNTS[index] * bits_q4 if index != 0 else 0
            # The two errors are independent. Eq. 20 adds them, and so asks for too fine a step.
            cost = rounded_q4 * rounded_q4 + unsampled_q4 * unsampled_q4
            cost += mul_shift(size_q4, price_q8, 12)
            if best == NO_CHOICE or cost < best:
                best = cost
                state.count_class = index
                state.qp_class = qp_class
