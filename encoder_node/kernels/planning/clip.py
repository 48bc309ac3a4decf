"""What the video schemes share: the count of frames, the savings, and the server's feedback.

A frame may spend its own budget and what earlier frames left. So unless it is let to borrow, the
first n frames take at most n budgets, and any n in a row at most n + BUFFER_FRAMES - 1.
"""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.state import Geometry, Node, carve
from encoder_node.kernels.core.subset import U8, ConstU8, Struct, inline, kernel
from encoder_node.kernels.format.description import FRAME_MASK, INTER_FRAME, KEY_FRAME, frame_id
from encoder_node.kernels.format.messages import FEEDBACK_HEAD
from encoder_node.kernels.format.packets import COBS_RUN
from encoder_node.kernels.planning.correction import Correction, begin_correction
from encoder_node.kernels.stream.accounting import is_capped
from encoder_node.kernels.stream.description import identify_picture, is_clip

BUFFER_FRAMES = 4  # budgets that a frame may spend; more help a cut, and make a longer burst
COARSEST, FINEST = 1 << 8, 1 << 20  # the correction's rates; they are inverse to the step
FIRST_RATE = 1 << 14  # where the first frame's search starts; a poor guess costs rehearsals
NOT_OURS = -1


class ClipState(Struct):
    correction: Correction
    highest_rate: int
    has_begun: int  # 1 once a frame has been coded
    phase: int  # frames since the last key frame, modulo the GOP
    last_id: int
    allowance: int  # each frame's budget, less its parity
    saved: int
    notes: U8  # what the server said of each block


@kernel
def reserve_clip(clip: ClipState, node: Node, usual_gop: int) -> None:
    """After the budget has been checked."""
    settings = node.settings
    if settings.gop == 0:
        settings.gop = usual_gop
    node.writer.packet_overhead += settings.packet_size // COBS_RUN  # a frame may outgrow a budget
    clip.notes = carve(node.workspace, node.coded.blocks)
    clip.correction.rate = FIRST_RATE
    clip.highest_rate = FINEST
    clip.allowance = node.writer.budget


@kernel
def begin_frame(clip: ClipState, node: Node) -> None:
    """Without a frame rate there is no clip, and every picture is a first frame."""
    if not is_clip(node.settings):
        clip.has_begun = 0
        clip.saved = 0
    if clip.has_begun == 0:
        for block in range(node.coded.blocks):
            clip.notes[block] = 0
    else:
        node.shot.picture_id = frame_id(clip.last_id, clip.last_id + 1)
    node.shot.frame_type = KEY_FRAME if clip.has_begun == 0 else INTER_FRAME
    node.writer.budget = clip.allowance + clip.saved


@kernel
def identify_frame(clip: ClipState, node: Node) -> None:
    """With each strip."""
    identify_picture(node)
    clip.last_id = frame_id(node.shot.picture_id, node.shot.picture_id)


@kernel
def begin_search(
    clip: ClipState, node: Node, first_rate: int, highest: int, slack_bits: int
) -> None:
    """A frame within 1/2^slack_bits of its bytes will do, since the next one gets the rest."""
    correction = clip.correction
    highest = clamp(highest, COARSEST, clip.highest_rate)
    begin_correction(correction, node, COARSEST, highest)
    correction.rate = min(max(first_rate, COARSEST), highest)
    if node.settings.subrate_q16 != 0 and (clip.has_begun == 0 or not is_capped(node.settings)):
        correction.rate = highest
    if is_clip(node.settings) and node.shot.closing != 1 and node.settings.packets == 0:
        correction.slack_bits = slack_bits


@inline
def has_room_to_save(clip: ClipState, node: Node) -> bool:
    can_save = node.shot.closing != 1 and node.settings.packets == 0
    return can_save and clip.saved < (BUFFER_FRAMES - 2) * clip.allowance


@kernel
def end_frame(clip: ClipState, node: Node) -> None:
    if node.settings.packets == 0:  # no frame may have more packets than that
        saved = clip.saved + clip.allowance - node.writer.spent
        debt = node.settings.buffer * clip.allowance
        clip.saved = clamp(saved, -debt, (BUFFER_FRAMES - 1) * clip.allowance)
    clip.phase = (1 if node.shot.frame_type == KEY_FRAME else clip.phase + 1) % node.settings.gop
    clip.has_begun = 1
    node.shot.closing = max(node.shot.closing - 1, 0)


@kernel
def feedback_age(clip: ClipState, feedback: ConstU8, length: int) -> int:
    """How many frames have been coded since the one that the feedback is about."""
    if clip.has_begun == 0 or length <= FEEDBACK_HEAD or feedback[0] != clip.last_id >> 16:
        return NOT_OURS
    return (clip.last_id - (feedback[1] << 8 | feedback[2])) & FRAME_MASK


@inline
def first_noted(feedback: ConstU8) -> int:
    return feedback[3] << 16 | feedback[4] << 8 | feedback[5]


@inline
def count_noted(coded: Geometry, feedback: ConstU8, length: int) -> int:
    return min(2 * (length - FEEDBACK_HEAD), coded.blocks - first_noted(feedback))


@inline
def note_at(feedback: ConstU8, index: int) -> int:
    return feedback[FEEDBACK_HEAD + (index >> 1)] >> (4 - 4 * (index & 1)) & 15
