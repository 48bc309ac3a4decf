"""Chooses the zone and the first step: the rate model gives each zone the step that spends the
budget, and the network scores those candidates."""

from encoder_node.kernels.blocks.efforts import take_subrate
from encoder_node.kernels.blocks.focus import has_focus
from encoder_node.kernels.blocks.state import has_diagonals
from encoder_node.kernels.core.arithmetic import log2_q8, ratio
from encoder_node.kernels.core.subset import kernel, only_at, seldom
from encoder_node.kernels.format.blocks.steps import AREA, MAX_STEP_INDEX
from encoder_node.kernels.planning.network import predict_quality
from encoder_node.kernels.planning.settings import spendable_bits
from encoder_node.kernels.schemes.ordered.rate_model import (
    BINS,
    KNOT_BITS,
    ZONE_COUNT,
    ZONES,
    predict_bits,
)
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.stream.accounting import is_capped

# A score is minus the root of the decibels lost against the full zone. Each row of the zone costs
# this many 4096ths of it, so that a near tie goes to the zone that takes less work.
WORK_PRICE = 150
# A zone that would allow a much finer step is dropping much, whatever the network says.
MOST_STEP_SAVED = 3
HALF_AN_INDEX_Q8 = 16  # octaves; it rounds to the nearest step, not the coarser


@kernel
def recount_levels(state: Ordered, first: int, blocks: int, change: int) -> None:
    levels = state.levels[first:]
    histogram = state.histogram
    for block in range(blocks):
        histogram[levels[block] >> KNOT_BITS] += change


@kernel
def count_levels(state: Ordered) -> None:
    for level_bin in range(BINS):
        state.histogram[level_bin] = 0
    recount_levels(state, 0, state.coder.node.coded.blocks, 1)


@seldom
def find_features(state: Ordered) -> None:
    """The mean and the variance of the blocks' levels, in bins."""
    coder = state.coder
    total = 0
    squares = 0
    for level_bin in range(BINS):
        total += state.histogram[level_bin] * level_bin
        squares += state.histogram[level_bin] * level_bin * level_bin
    state.mean_q4 = ratio(total, coder.node.coded.blocks, 4)
    state.variance_q8 = ratio(squares, coder.node.coded.blocks, 8) - state.mean_q4 * state.mean_q4


@kernel
def finest_step_within(state: Ordered, bits_q8: int, low: int, high: int) -> int:
    """The lowest step index at which the blocks left need about 2^(bits_q8 / 256) bits."""
    low = max(low, state.coder.finest_step_index)
    high = min(high, MAX_STEP_INDEX)
    while low < high:
        middle = (low + high) >> 1
        if log2_q8(predict_bits(state, middle) + 1) <= bits_q8 + HALF_AN_INDEX_Q8:
            high = middle
        else:
            low = middle + 1
    return low


@seldom
def spendable_q8(state: Ordered) -> int:
    return log2_q8(spendable_bits(state.coder.node)) - state.misfit_q8


@seldom
def refit_step(state: Ordered, surplus: int, misfit_q8: int) -> None:
    """After a rehearsal, which showed the rate model to be wrong by these."""
    bits_q8 = log2_q8(max(spendable_bits(state.coder.node) - surplus, 1)) - misfit_q8
    state.coder.step_index = finest_step_within(state, bits_q8, 0, MAX_STEP_INDEX)


@only_at(0)
@seldom
def plan_zone(state: Ordered) -> None:
    signals = state.coder.block.coefficients
    bits_q8 = spendable_q8(state)
    best_score = 0
    best_zone = 0
    full_step_index = MAX_STEP_INDEX
    for rank in range(ZONE_COUNT):
        index = ZONE_COUNT - 1 - rank
        state.zone_index = index
        lowest = full_step_index - MOST_STEP_SAVED - 1 if rank > 0 else 0
        step_index = finest_step_within(state, bits_q8, lowest, full_step_index)
        if rank == 0:
            full_step_index = step_index
        elif step_index <= max(lowest, 0):
            break
        signals[0] = ZONES[index]
        signals[1] = bits_q8 - log2_q8(state.coder.node.coded.blocks * AREA)
        signals[2] = state.variance_q8
        signals[3] = state.mean_q4
        score = predict_quality(state.coder.node.model.network, signals) - WORK_PRICE * ZONES[index]
        if rank == 0 or score > best_score:
            best_score = score
            best_zone = index
            state.coder.step_index = step_index
    state.zone_index = best_zone
    state.coder.zone = ZONES[best_zone]


@seldom
def plan_fixed(state: Ordered) -> None:
    take_subrate(state.coder)
    state.zone_index = 0
    while ZONES[state.zone_index] < state.coder.zone:
        state.zone_index += 1
    state.coder.step_index = state.coder.finest_step_index
    if is_capped(state.coder.node.settings):
        state.coder.step_index = finest_step_within(state, spendable_q8(state), 0, MAX_STEP_INDEX)


@seldom
def plan_ordered(state: Ordered) -> None:
    """From the histogram. A forecast says too little to rule out any frequency, and only effort 0
    saves work by that."""
    node = state.coder.node
    find_features(state)
    state.coder.finest_step_index = 0
    is_forecast = node.settings.one_pass != 0 and state.has_history == 0
    if node.settings.subrate_q16 != 0:
        plan_fixed(state)
    elif has_diagonals(state.coder) or has_focus(node.shot) or is_forecast:
        state.zone_index = ZONE_COUNT - 1
        state.coder.zone = ZONES[state.zone_index]
        refit_step(state, 0, 0)
    else:
        plan_zone(state)
