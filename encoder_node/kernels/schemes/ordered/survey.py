"""Chooses the size. The largest that the budget allows is probed, and then sizes are rehearsed in
turn. A network scores each by what it lost, and by what the server's network is likely to mend.

How the blocks fall on a banner or a horizon can be worth half a decibel, which only a trial shows.
"""

from encoder_node.kernels.blocks.distortion import FOUND_Q12, energy_sent
from encoder_node.kernels.blocks.focus import has_focus
from encoder_node.kernels.blocks.state import BlockCoder
from encoder_node.kernels.core.arithmetic import log2_q8, ratio
from encoder_node.kernels.core.state import Geometry, Node
from encoder_node.kernels.core.subset import inline, kernel, mul_shift, seldom
from encoder_node.kernels.format.blocks.steps import MAX_STEP_INDEX, SIDE, step_q8_of
from encoder_node.kernels.pixels.geometry import set_scale, shrink_factor, shrink_further
from encoder_node.kernels.pixels.rows import kept_energy
from encoder_node.kernels.pixels.shrinking import add_share
from encoder_node.kernels.planning.network import INPUTS, NETWORK_LENGTH, predict_quality
from encoder_node.kernels.planning.settings import spendable_bits
from encoder_node.kernels.planning.sizing import FEWEST_BITS, affords
from encoder_node.kernels.schemes.ordered.planning import count_levels, find_features, refit_step
from encoder_node.kernels.schemes.ordered.rate_model import (
    BINS,
    KNOT_BITS,
    ZONE_COUNT,
    block_bits_q4,
    predict_bits,
)
from encoder_node.kernels.schemes.ordered.state import Ordered
from encoder_node.kernels.schemes.ordered.steering import rehearsed_misfit_q8

# After the network, the table has the bits for each luma block that suit most pictures.
USUAL_BITS = NETWORK_LENGTH
SIZING_LENGTH = USUAL_BITS + 1
MOST_BITS = 128  # for each luma block; no smaller size than this gives is tried
FOCUS_BITS = 32  # and none beyond this for boxes in focus, which need their pixels
HOPELESS_Q12 = 600  # decibels behind the best so far, after which no smaller size is tried
BIT_PRICE_Q8 = 30  # the squared error that a bit saves, in squared steps
STEPS_PER_OCTAVE = 10  # of size: the step indices by which the same bytes allow a finer step

# The places in `state.trials`. The network's inputs come first.
RATE, LOSS, BIT_EXCESS, BLOCK_EXCESS = range(INPUTS)
ERROR = INPUTS  # the mean squared error of coding, as `add_share` keeps it
FIRST_LOSS, FIRST_PRICE, BEST_SCALE, BEST_SCORE, BEST_STEP, TRIAL_PLACES = range(
    ERROR + 2, ERROR + 8
)


@inline
def block_rate_q8(node: Node) -> int:
    return log2_q8(spendable_bits(node)) - log2_q8(node.coded.luma_blocks)


@seldom
def next_size(coder: BlockCoder) -> bool:
    """With a guess at its step."""
    node = coder.node
    scale = node.coded.scale
    if not shrink_further(node.coded, node.settings):
        return False
    finer = STEPS_PER_OCTAVE * (log2_q8(node.coded.scale) - log2_q8(scale)) + 128 >> 8
    coder.step_index = max(coder.step_index - finer, 0)
    return True


@seldom
def start_trials(state: Ordered) -> None:
    """After the probe. Two of the inputs say how far the blocks' levels lie above the step.

    In the mean over bits, that says whether they go to the fine detail that shrinking would lose.
    """
    coder = state.coder
    count_levels(state)
    find_features(state)
    state.zone_index = ZONE_COUNT - 1
    coder.zone = SIDE
    coder.finest_step_index = 0
    refit_step(state, 0, 0)
    step = coder.step_index
    total = predict_bits(state, step) + 1
    level_q8 = 0
    for level_bin in range(BINS):
        bits = mul_shift(state.histogram[level_bin], block_bits_q4(state, level_bin, step), 4)
        level_q8 += ratio(bits, total, 8) * (level_bin << KNOT_BITS)
    trials = state.trials
    trials[BIT_EXCESS] = (level_q8 >> 4) - 16 * step
    trials[BLOCK_EXCESS] = (state.mean_q4 << KNOT_BITS) - 16 * step
    trials[BEST_SCALE] = 0
    trials[ERROR] = 0
    trials[ERROR + 1] = 0
    while not affords(coder.node, FEWEST_BITS):  # labels may take more than the size allowed for
        if not next_size(coder):
            return


@inline
def error_divisor(coded: Geometry) -> int:
    return max(coded.width * coded.height >> 4, 1)


@kernel
def note_error(state: Ordered, energy: int, inside: int) -> None:
    """Of the block just coded, which had `energy`. A chroma sample counts as four pixels."""
    node = state.coder.node
    factor = shrink_factor(node)
    error = energy - energy_sent(state.coder, FOUND_Q12 - FOUND_Q12 // (factor * factor))
    amount = mul_shift(error, inside, 4 if node.strip.plane == 0 else 2)
    add_share(state.trials[ERROR:], amount, error_divisor(node.coded))


@seldom
def score_trial(state: Ordered) -> int:
    """Its loss is the squared error for each pixel, had it spent just the budget."""
    node = state.coder.node
    trials = state.trials
    bits = spendable_bits(node)
    step_q8 = step_q8_of(min(state.rehearsed.step_index, MAX_STEP_INDEX - 16))
    rate_q8 = min(ratio(bits, node.coded.width * node.coded.height, 8), 4 << 8)
    price_q8 = max(mul_shift(mul_shift(step_q8, step_q8, 16), BIT_PRICE_Q8 * rate_q8, 8), 1)
    spent_q8 = min(ratio(state.rehearsed.real_q2, bits, 6), 3 << 8)
    add_share(trials[ERROR:], 0, error_divisor(node.coded))
    loss_q8 = trials[ERROR] - kept_energy(node.feed, node.settings)
    loss_q8 += mul_shift(price_q8, spent_q8 - 256, 8)
    trials[ERROR] = 0
    trials[ERROR + 1] = 0
    if trials[BEST_SCALE] == 0:
        trials[FIRST_LOSS] = loss_q8
        trials[FIRST_PRICE] = price_q8
    change_q8 = loss_q8 - trials[FIRST_LOSS]
    size = min(ratio(abs(change_q8), trials[FIRST_PRICE], 8), 1 << 10)
    trials[LOSS] = size if change_q8 > 0 else -size  # as a share of the budget
    trials[RATE] = block_rate_q8(node)
    for index in range(INPUTS):
        state.coder.block.coefficients[index] = trials[index]
    return predict_quality(node.model.sizing, state.coder.block.coefficients)


@seldom
def end_trial(state: Ordered) -> bool:
    """True if the node is at another size to try. Otherwise it is at the best, with its step."""
    node = state.coder.node
    trials = state.trials
    score = score_trial(state)
    count_levels(state)
    refit_step(state, 0, rehearsed_misfit_q8(state.rehearsed))
    if trials[BEST_SCALE] == 0 or score > trials[BEST_SCORE]:
        trials[BEST_SCALE] = node.coded.scale
        trials[BEST_SCORE] = score
        trials[BEST_STEP] = state.coder.step_index
    if score > trials[BEST_SCORE] - HOPELESS_Q12 and next_size(state.coder):
        if block_rate_q8(node) <= log2_q8(FOCUS_BITS if has_focus(node.shot) else MOST_BITS):
            return True
    set_scale(node.coded, node.settings, trials[BEST_SCALE])
    state.coder.step_index = trials[BEST_STEP]
    return False
