"""The state of `ordered-video`. It keeps two frames of measurements, at two bytes each."""

from encoder_node.kernels.core.subset import I16, I32, U8, ConstU16, Struct, inline
from encoder_node.kernels.planning.clip import Clip
from encoder_node.kernels.schemes.ordered.state import Ordered

LOWEST_OFFSET = -7  # of a step index, which is chroma's
LONG_AGO = 255  # frames; the most that a byte holds


class OrderedVideo(Struct):
    ordered: Ordered
    clip: Clip
    tables: ConstU16  # all of them; the node's model points at one set or the other
    transformed: I32  # one block
    current: I16
    reference: I16  # what the decoder has, if it has lost nothing
    changes: I32  # the energy of each block's difference from it, in quarters
    details: I32  # and of the block itself, less its mean
    modes: U8  # as chosen in the latest rehearsal
    modes_rate: int  # which had this rate
    places: I16  # each block's plane, its lane, its step's offset and its focus
    ages: U8  # frames since each block was coded afresh
    histories: U8  # bit k says that the block was not skipped k frames ago
    last_modes: U8  # in each lane
    new_blocks: int  # those that owe nothing to the reference
    skipped: int
    stillness: int  # the class of the previous frame's share of skipped blocks
    requests_left: int


@inline
def pack_place(plane: int, lane: int, offset: int, focus: int) -> int:
    return plane | lane << 2 | (offset - LOWEST_OFFSET) << 4 | focus << 8
