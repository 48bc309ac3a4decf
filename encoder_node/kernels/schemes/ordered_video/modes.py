"""Chooses each block's mode: the one with the least error, once its bits are paid for."""

from encoder_node.kernels.core.arithmetic import floor_log2
from encoder_node.kernels.core.subset import as_i16, kernel, mul_shift
from encoder_node.kernels.format.description import KEY_FRAME
from encoder_node.kernels.format.ordered import AFRESH, RESIDUAL, SKIPPED
from encoder_node.kernels.format.steps import AREA, BUSY_ZERO, SIDE
from encoder_node.kernels.schemes.ordered.coding import magnitude_of
from encoder_node.kernels.schemes.ordered.sampling import (
    FIRST_ROW_REACH,
    keep_row,
    length_in_zone,
    set_needs,
    take_mean,
)
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.schemes.ordered_video.sampling import energy_of
from encoder_node.kernels.schemes.ordered_video.state import OrderedVideo

# A bit is worth this many 256ths of the squared step. It is more than for a still picture, so
# that a quiet block waits until it can be refined by a stride that is worth its head.
BIT_PRICE = 36
# Estimates, in quarters of a bit.
AFRESH_HEAD, RESIDUAL_HEAD = 30, 20
PER_ROW, PER_ZERO, PER_VALUE, PER_OCTAVE = 6, 3, 14, 8
LEAST_WORTH = 2 * RESIDUAL_HEAD  # a smaller change is skipped unseen
NOT_LOADED = -1
LARGEST_CHANGE_Q2 = 4 * 2047 * 2047  # a larger residual might overflow the quantizer
REQUEST_SHARE_BITS = 2  # a frame refreshes at most a quarter of its blocks on request


@kernel
def load_block(state: OrderedVideo, block: int, mode: int) -> None:
    """Put the block, or its residual, where the coder reads it; and find its rows' lengths."""
    ordered = state.ordered
    values = as_i16(ordered.block)
    current = state.current[block * AREA :]
    reference = state.reference[block * AREA :]
    ordered.mode = mode
    ordered.rows = 0
    ordered.lengths[0] = 1
    if mode == SKIPPED:
        return
    if mode == AFRESH:
        for index in range(AREA):
            values[index] = current[index]
    else:
        for place in range(AREA):
            values[place] = current[place] - reference[place]
    if ordered.needs_step_q8 != ordered.step_q8:
        set_needs(ordered)
    take_mean(ordered)
    length = FIRST_ROW_REACH
    for row in range(ordered.zone):
        line = ordered.block[2 * row * SIDE :]
        length = keep_row(ordered, row, length_in_zone(ordered, line, length))


@kernel
def cost_of_loaded(ordered: Ordered, energy: int, square_step_q2: int, head_bits: int) -> int:
    """The squared error and the price of the bits, in quarters. `energy` leaves out the mean."""
    values = as_i16(ordered.block)
    rounding = square_step_q2 // 12
    error = energy + min(energy_of(ordered.true_mean_q4 >> 1), rounding)
    bits = head_bits
    for row in range(ordered.rows):
        bits += PER_ROW
        for place in range(max(row * SIDE, 1), row * SIDE + ordered.lengths[row]):
            value_q3 = values[place]
            if abs(value_q3) << 13 < BUSY_ZERO * ordered.step_q8:
                bits += PER_ZERO
            else:
                bits += PER_VALUE + PER_OCTAVE * floor_log2(magnitude_of(ordered, value_q3))
                error -= energy_of(values[place]) - rounding
    return error + mul_shift(bits * BIT_PRICE, square_step_q2, 10)


@kernel
def is_due(state: OrderedVideo, block: int) -> bool:
    """For the rolling refresh, or because the server asked."""
    node = state.ordered.node
    if node.frame_type == KEY_FRAME or block * node.settings.gop // node.blocks == state.clip.phase:
        return True
    if state.clip.notes[block] == 0 or state.requests_left == 0:
        return False
    state.requests_left -= 1
    return True


@kernel
def best_mode(state: OrderedVideo, block: int) -> int:
    """May leave the block loaded, in that mode or another."""
    ordered = state.ordered
    best_cost = state.changes[block]
    if is_due(state, block) or best_cost > LARGEST_CHANGE_Q2:
        return AFRESH
    square_step_q2 = mul_shift(ordered.step_q8, ordered.step_q8, 14)
    if best_cost <= mul_shift(LEAST_WORTH * BIT_PRICE, square_step_q2, 10):
        return SKIPPED
    mode = SKIPPED
    if state.details[block] < 2 * best_cost:
        load_block(state, block, AFRESH)
        cost = cost_of_loaded(ordered, state.details[block], square_step_q2, AFRESH_HEAD)
        if cost < best_cost:
            mode = AFRESH
            best_cost = cost
    load_block(state, block, RESIDUAL)
    energy = state.changes[block] - energy_of(ordered.true_mean_q4 >> 1)
    cost = cost_of_loaded(ordered, energy, square_step_q2, RESIDUAL_HEAD)
    return RESIDUAL if cost < best_cost else mode


@kernel
def choose_mode(state: OrderedVideo, block: int) -> None:
    """Leaves the block loaded in that mode. What is sent was mostly just rehearsed."""
    state.ordered.mode = NOT_LOADED
    if state.modes_rate != state.clip.correction.rate:
        state.modes[block] = best_mode(state, block)
    if state.ordered.mode != state.modes[block]:
        load_block(state, block, state.modes[block])
