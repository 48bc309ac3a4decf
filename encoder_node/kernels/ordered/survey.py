"""Chooses the size: the largest that the budget allows is probed, and a network scores each."""

from encoder_node.kernels.arithmetic import log2_q8, ratio
from encoder_node.kernels.geometry import set_scale, shrink_further
from encoder_node.kernels.network import NETWORK_LENGTH, predict_quality
from encoder_node.kernels.ordered.focus import has_focus
from encoder_node.kernels.ordered.planning import count_levels, find_features, finest_step_within
from encoder_node.kernels.ordered.rate_model import (
    BINS,
    KNOT_BITS,
    ZONE_COUNT,
    block_bits_q4,
    predict_bits,
)
from encoder_node.kernels.ordered.state import AREA, Ordered
from encoder_node.kernels.ordered.steps import MAX_STEP_INDEX
from encoder_node.kernels.settings import spendable_bits
from encoder_node.kernels.sizing import FEWEST_BITS, affords
from encoder_node.kernels.state import Node
from encoder_node.kernels.subset import inline, mul_shift, seldom

# After the network, the table has the bits for each luma block that suit most pictures.
USUAL_BITS = NETWORK_LENGTH
SIZING_LENGTH = USUAL_BITS + 1
MOST_BITS = 160  # for each luma block; no smaller size than this gives is ever the best
FOCUS_BITS = 32  # and none beyond this is taken for boxes in focus, which need their pixels


@inline
def block_rate_q8(state: Ordered) -> int:
    return log2_q8(spendable_bits(state.node)) - log2_q8(state.node.luma_blocks)


@inline
def padding_q8(node: Node) -> int:
    """log2 of the area that whole blocks cover, over the picture's. What they add costs bits."""
    covered_q8 = log2_q8(node.luma_blocks * AREA) + log2_q8(node.scale * node.scale)
    return covered_q8 - log2_q8(node.settings.crop_width * node.settings.crop_height)


@seldom
def survey_levels(state: Ordered) -> None:
    """How far the blocks' levels lie above the step that spends the budget.

    In the mean over bits, this says whether they go to the fine detail that shrinking would lose.
    """
    count_levels(state)
    find_features(state)
    state.zone_index = ZONE_COUNT - 1
    state.finest_step_index = 0
    step = finest_step_within(state, log2_q8(spendable_bits(state.node)), 0, MAX_STEP_INDEX)
    total = predict_bits(state, step) + 1
    level_q8 = 0
    for level_bin in range(BINS):
        bits = mul_shift(state.histogram[level_bin], block_bits_q4(state, level_bin, step), 4)
        level_q8 += ratio(bits, total, 8) * (level_bin << KNOT_BITS)
    state.bit_excess_q4 = (level_q8 >> 4) - 16 * step
    state.block_excess_q4 = (state.mean_q4 << KNOT_BITS) - 16 * step


@seldom
def put_size_signals(state: Ordered) -> None:
    """The network's inputs, for the node's present size."""
    signals = state.coefficients
    signals[0] = block_rate_q8(state)
    signals[1] = padding_q8(state.node)
    signals[2] = state.bit_excess_q4
    signals[3] = state.block_excess_q4


@seldom
def choose_size(state: Ordered) -> None:
    node = state.node
    survey_levels(state)
    best_scale = 0
    best_score = 0
    while True:
        is_too_coarse = (
            best_scale != 0 and has_focus(node) and block_rate_q8(state) > log2_q8(FOCUS_BITS)
        )
        if affords(node, FEWEST_BITS) and not is_too_coarse:
            put_size_signals(state)
            score = predict_quality(node.model.sizing, state.coefficients)
            if best_scale == 0 or score > best_score:
                best_scale = node.scale
                best_score = score
        is_too_small = best_scale != 0 and block_rate_q8(state) > log2_q8(MOST_BITS)
        if is_too_small or not shrink_further(node):
            break
    set_scale(node, best_scale if best_scale != 0 else node.scale)
