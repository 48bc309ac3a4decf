"""The state of the block coder. Stills and video each hold one."""

from encoder_node.kernels.core.features import BUILT_EFFORT
from encoder_node.kernels.core.state import Node
from encoder_node.kernels.core.subset import I16, I32, U8, ConstU16, Four, Struct, inline
from encoder_node.kernels.format.blocks.diagonals import Contexts
from encoder_node.kernels.format.blocks.heads import Past


class Track(Struct):
    """For one packet at effort 0: what it has said, which is all that its next block relies on."""

    step_index: int
    rows_class: int
    mean_class: int
    edges: I32  # for each plane, the mean expected at the last block's right edge


class Block(Struct):
    """For one block: its step, its measurements, and what was chosen and sent of them."""

    values: U8  # below effort 2: the transform's first pass, and then the measurements in eighths
    lengths: U8
    neighbours: U8  # before that, it holds the copy of a block that the picture does not fill
    coefficients: I32  # at effort 2; else room for the networks' signals, and diagonals' worths
    quantized: I16  # at effort 1 it is `values`, and is rounded as it is written
    needs: I32  # the energies that let a pair of measurements end a row,
    needs_step_q8: int  # at this step
    step_q8: int  # after the block's plane and its size
    reciprocal: int
    rows: int
    true_mean_q4: int
    sent_mean_q4: int
    partition: int  # this and the rest are for efforts 1 and 2
    end: int  # its last diagonal
    unit_q8: int
    slope: int


class Search(Struct):
    """For one block at effort 2, but that `bits_q8`, `decided` and `guide` last a picture."""

    price: int  # of a bit
    right: int  # places to the next measurements of the same part
    below: int
    gains: ConstU16
    bits_q8: I16
    decided: U8  # each block's partition
    columns: I32  # the first pass of the transform, for each height of part
    estimates: I32
    sizes: I32
    paths: I32
    options: I16
    turns: U8
    classes: U8
    tried: I16
    guide: U8  # the luma under a strip of chroma, halved
    guided: U8  # a block of that, and then the chroma that it leaves


class BlockCoder(Struct):
    """For a camera's life. A scheme sets the zone for a picture, the step and mode for a block."""

    node: Node
    block: Block
    zone: int  # at most this many frequencies are taken along each axis
    first_step_index: int
    finest_step_index: int
    step_index: int
    was_cut: int  # 1 if the last block was cut short, to leave bytes for the rest
    has_modes: int  # 1 in video
    mode: int
    last_mode: int
    mode_tables: ConstU16
    tracks: Four[Track]
    contexts: Contexts  # this and the rest are for efforts 1 and 2
    pasts: Four[Past]
    floors: I32
    search: Search


@inline
def has_diagonals(coder: BlockCoder) -> bool:
    return BUILT_EFFORT >= 1 and coder.node.settings.effort != 0


@inline
def is_thorough(coder: BlockCoder) -> bool:
    return BUILT_EFFORT >= 2 and coder.node.settings.effort == 2
