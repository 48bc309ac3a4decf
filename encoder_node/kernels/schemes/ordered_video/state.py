"""The state of `ordered-video`. It keeps the frame and the decoder's picture, at a byte each.

A level is an energy in the units of a step index: four for each doubling.
"""

from encoder_node.kernels.blocks.state import BlockCoder
from encoder_node.kernels.core.subset import I16, I32, U8, ConstU16, Struct, inline
from encoder_node.kernels.planning.clip import ClipState

LOWEST_OFFSET = -7  # of a step index, which is chroma's
LONG_AGO = 255  # frames; the most that a byte holds
# Why a block is visited. Each has a rate model of its own.
REFRESH, CHANGE, REFINEMENT, REASONS = range(4)
NO_REASON = REASONS


class Seen(Struct):
    """For a clip: what is known of each block."""

    places: I16  # each block's plane, its lane, its step's offset and its focus
    columns: I16
    left_energies: I32  # of each block's residual, as its last visit left it,
    left_cells: U8  # and that residual's mean in each cell, plus 128
    tried: U8  # the step index of that visit
    errors: U8  # the level of the residual, or of the block if that is less
    probes: U8  # and of its fine detail
    news: U8  # of what has changed since the visit, or 0 if that may be noise
    sights: U8  # of the part of that which can be seen from afar, or 0
    unrest: U8  # of a pixel's change from frame to frame, of late
    dues: U8  # 1 if it must be sent afresh
    ages: U8  # frames since each block was coded afresh
    histories: U8  # bit k says that the block was not skipped k frames ago
    horizons: U8  # by a block's turn: the most that its step may gain for lasting


class FrameSteering(Struct):
    """For one frame, and fading over the next few: its bytes, and real bits against the model's."""

    since_key: int  # frames
    target: int  # bytes
    visits: int  # those that the latest prediction counted
    bits_to_look: int
    model_bits: I32  # by reason: what the rate model gives the blocks left,
    recent_model: I32  # what it gave recent ones,
    recent_real: I32  # and what they took


class OrderedVideo(Struct):
    """For a clip. The numbers at its end are the present frame's."""

    coder: BlockCoder
    clip: ClipState
    seen: Seen
    steering: FrameSteering
    tables: ConstU16  # all of them; the node's model points at one set or the other
    bits_q8: I16  # at effort 2, what the symbols of both sets take
    current: U8  # block after block
    reference: U8  # what the decoder has, if it has lost nothing
    residual: U8  # of one block, plus 128
    sums: I32  # one block's, on its way in or out
    last_modes: U8  # in each lane

    new_blocks: int  # those that owe nothing to the reference
    sighted: int
    has_news: int  # 1 if a block is sighted; with boxes in focus, one of theirs
    waits_for_change: int  # the caller's; 1 drops a frame that has none
    dues_left: int
    lasting_q4: int  # less, the more of the scene moves
    stillness: int  # the class of the share of blocks that are skipped
    step_index: int  # the frame's; a block that will last has a finer one
    skipped_cost: int  # of the present block


@inline
def pack_place(plane: int, lane: int, offset: int, focus: int) -> int:
    return plane | lane << 2 | (offset - LOWEST_OFFSET) << 4 | focus << 8


@inline
def offset_at(place: int) -> int:
    return (place >> 4 & 15) + LOWEST_OFFSET
