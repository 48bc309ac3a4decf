"""The passes over a picture: try some sizes, probe it, rehearse it, and send it.

Most pictures need only the probe and the last. In one pass, each strip is probed and then sent,
and the strips below are taken to be like the previous picture's.
"""

from encoder_node.kernels.blocks.efforts import begin_diagonals, reserve_coder, start_diagonals
from encoder_node.kernels.blocks.state import BlockCoder, has_diagonals, is_thorough
from encoder_node.kernels.core.features import BUILT_ONE_PASS, BUILT_SCALE
from encoder_node.kernels.core.state import carve, carve_i32
from encoder_node.kernels.core.statuses import OK
from encoder_node.kernels.core.subset import ConstU8, inline, kernel, seldom
from encoder_node.kernels.format.blocks.heads import EFFORT_SHIFT, NEUTRAL
from encoder_node.kernels.format.blocks.rows import PARAMETER_BYTES
from encoder_node.kernels.format.description import COMMON_BYTES
from encoder_node.kernels.format.packets import checksum
from encoder_node.kernels.pixels.formats import is_jpeg
from encoder_node.kernels.pixels.geometry import set_scale
from encoder_node.kernels.pixels.rows import (
    advance,
    blocks_ready,
    is_first_strip,
    start_pass,
    take_rows,
)
from encoder_node.kernels.planning.settings import check_budget, configure_stream, planes_of
from encoder_node.kernels.planning.sizing import (
    LARGEST_REHEARSED,
    SURVEY,
    chooses_each_size,
    reserve_size,
)
from encoder_node.kernels.schemes.ordered.forecast import look_ahead
from encoder_node.kernels.schemes.ordered.planning import count_levels, plan_ordered, refit_step
from encoder_node.kernels.schemes.ordered.rate_model import BINS, ZONE_COUNT
from encoder_node.kernels.schemes.ordered.state import (
    PROBING,
    REHEARSING,
    REHEARSING_AGAIN,
    SENDING,
    SETTLING,
    SURVEYING,
    TRYING,
    Ordered,
)
from encoder_node.kernels.schemes.ordered.steering import (
    finish_steering,
    rehearsed_misfit_q8,
    start_steering,
)
from encoder_node.kernels.schemes.ordered.survey import (
    TRIAL_PLACES,
    USUAL_BITS,
    end_trial,
    start_trials,
)
from encoder_node.kernels.schemes.ordered.visits import NEARLY_GREY, code_strips, probe_strips
from encoder_node.kernels.stream.accounting import is_capped
from encoder_node.kernels.stream.description import identify_picture, is_clip
from encoder_node.kernels.stream.packets import NO_CAP, finish_packets, start_packets

FAR_STEPS = 3  # a rehearsal this far from the step that it leads to is done again


@inline
def is_one_pass(coder: BlockCoder) -> bool:
    return BUILT_ONE_PASS != 0 and coder.node.settings.one_pass != 0


@inline
def rehearses_all(coder: BlockCoder) -> bool:
    """The rate model fits a shrunken picture's few bits badly, and effort 2 fits exactly. But each
    pass over a JPEG must read all of it again."""
    settings = coder.node.settings
    is_shrunken = BUILT_SCALE != 0 and settings.scale != 1 and not is_jpeg(settings)
    return is_shrunken or is_thorough(coder)


@seldom
def prepare_ordered(state: Ordered) -> int:
    node = state.coder.node
    status = configure_stream(node, PARAMETER_BYTES, 4)
    if status != OK:
        return status
    keeps_its_size = BUILT_SCALE != 0 and (is_one_pass(state.coder) or is_clip(node.settings))
    least = reserve_size(node, node.model.sizing[USUAL_BITS] if keeps_its_size else SURVEY)
    state.levels = carve(node.workspace, node.coded.blocks)
    state.histogram = carve_i32(node.workspace, BINS)
    last_blocks = node.coded.columns + (node.coded.planes - 1) * ((node.coded.columns + 1) >> 1)
    rehearsed = node.coded.blocks if rehearses_all(state.coder) else last_blocks
    state.rehearsed.costs = carve(node.workspace, max(rehearsed, BINS))
    places = TRIAL_PLACES if chooses_each_size(node.settings) else 0
    state.trials = carve_i32(node.workspace, places)
    reserve_coder(state.coder)
    state.zone_index = ZONE_COUNT - 1
    return check_budget(node, least)


@seldom
def begin_ordered(state: Ordered) -> int:
    node = state.coder.node
    node.coded.planes = planes_of(node.settings)
    set_scale(node.coded, node.settings, node.coded.least_scale)
    if has_diagonals(state.coder):
        state.colourfulness = 0
        begin_diagonals(state.coder)
    state.stage = SURVEYING if chooses_each_size(node.settings) else PROBING
    state.rehearsed.first = NO_CAP
    state.rehearsed.real_q2 = 0
    state.rehearsed.model = 0
    node.writer.rehearsal = 0
    if is_one_pass(state.coder):
        state.stage = SENDING
        if state.has_history != 0:
            count_levels(state)
    else:
        state.misfit_q8 = 0
    return start_pass(node)


@seldom
def start_coding(state: Ordered) -> None:
    node = state.coder.node
    coded = node.coded
    state.coder.first_step_index = state.coder.step_index
    state.coder.was_cut = 0
    node.heads.description[COMMON_BYTES] = state.coder.step_index
    node.heads.description[COMMON_BYTES + 1] = state.coder.zone
    if has_diagonals(state.coder):
        neutral = NEUTRAL if coded.planes != planes_of(node.settings) else 0
        node.heads.description[COMMON_BYTES + 1] |= node.settings.effort << EFFORT_SHIFT | neutral
        start_diagonals(state.coder)
    if node.writer.rehearsal != 0:
        state.rehearsed.first = node.block_index
        state.rehearsed.step_index = state.coder.step_index
        state.rehearsed.real_q2 = 0
        state.rehearsed.model = 0
    else:
        start_steering(state)
        if not is_clip(node.settings) and (state.has_history != 0 or not is_one_pass(state.coder)):
            node.shot.picture_id ^= checksum(state.levels, coded.blocks)  # they cover the picture
        identify_picture(node)
    has_cap = is_capped(node.settings) and node.writer.rehearsal == 0
    start_packets(node, node.writer.budget if has_cap else NO_CAP)


@seldom
def end_probe(state: Ordered) -> None:
    """The last strips are still at hand. No later block can make up for a surprise in them, and
    cameras write the time there, so they are rehearsed at once."""
    node = state.coder.node
    count_levels(state)
    plan_ordered(state)
    state.stage = REHEARSING if is_capped(node.settings) else SENDING
    is_whole = rehearses_all(state.coder) and node.writer.budget <= LARGEST_REHEARSED
    if state.stage == REHEARSING and not is_whole:
        node.writer.rehearsal = 1
        node.block_index -= blocks_ready(node.coded, node.feed)
        start_coding(state)
        code_strips(state)
        refit_step(state, (state.rehearsed.real_q2 >> 2) - state.rehearsed.model, 0)
        state.stage = SENDING


@inline
def stage_after_rehearsal(state: Ordered) -> int:
    is_near = abs(state.coder.step_index - state.rehearsed.step_index) < FAR_STEPS
    return SENDING if is_near or state.stage == REHEARSING_AGAIN else REHEARSING_AGAIN


@inline
def is_grey_after_all(state: Ordered) -> bool:
    """A clip keeps its planes, since its frames must be alike."""
    is_grey = has_diagonals(state.coder) and state.colourfulness <= NEARLY_GREY
    return is_grey and state.coder.node.coded.planes > 1 and not is_clip(state.coder.node.settings)


@seldom
def end_pass(state: Ordered) -> None:
    node = state.coder.node
    if state.stage == SENDING:
        if is_capped(node.settings):
            finish_steering(state)
        state.has_history = 1
        finish_packets(node)
        return
    if state.stage <= PROBING and is_grey_after_all(state):
        node.coded.planes = 1  # and the probe starts again
        set_scale(node.coded, node.settings, node.coded.scale)
    elif state.stage == PROBING or (BUILT_SCALE == 0 and not is_thorough(state.coder)):
        end_probe(state)
    elif BUILT_SCALE != 0 and state.stage == SURVEYING:
        start_trials(state)
        state.stage = TRYING
    elif BUILT_SCALE != 0 and state.stage == TRYING:
        tried = node.coded.scale
        if not end_trial(state):
            state.stage = SETTLING if node.coded.scale != tried else stage_after_rehearsal(state)
    else:
        count_levels(state)
        refit_step(state, 0, rehearsed_misfit_q8(state.rehearsed))
        state.stage = stage_after_rehearsal(state)
    node.writer.rehearsal = 1 if state.stage != SENDING else 0
    start_pass(node)


@kernel
def feed_ordered(state: Ordered, rows: ConstU8, stride: int) -> int:
    node = state.coder.node
    take_rows(node, rows, stride)
    if state.stage <= PROBING:
        probe_strips(state)
    elif node.feed.strips_waiting != 0:
        if is_one_pass(state.coder):
            look_ahead(state)
        elif BUILT_SCALE != 0 and state.stage < REHEARSING:
            probe_strips(state)
            node.block_index -= blocks_ready(node.coded, node.feed)
        if is_first_strip(node.feed):
            start_coding(state)
        code_strips(state)
    if not advance(node):
        end_pass(state)
    return node.feed.row
