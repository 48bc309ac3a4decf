"""The state of scheme `ordered`."""

from encoder_node.kernels.core.features import BUILT_EFFORT
from encoder_node.kernels.core.state import Node
from encoder_node.kernels.core.subset import I16, I32, U8, ConstU16, Four, Struct, inline
from encoder_node.kernels.format.blocks.diagonals import Contexts
from encoder_node.kernels.format.blocks.heads import Past

# The stages of a picture. TRYING and SETTLING each probe a size and rehearse it in one pass.
SURVEYING, PROBING, TRYING, SETTLING, REHEARSING, REHEARSING_AGAIN, SENDING = range(7)


class Track(Struct):
    """What a lane's open packet has said so far, which is all that its next block may rely on."""

    step_index: int
    rows_class: int
    mean_class: int
    edges: I32  # for each plane, the mean expected at the last block's right edge


class Ordered(Struct):
    node: Node
    tracks: Four[Track]

    levels: U8  # each block's activity, from the probe
    histogram: I32  # of the levels of the blocks not yet coded
    has_history: int
    stage: int
    mean_q4: int
    variance_q8: int
    trials: I32  # what the survey keeps of the sizes that it tries

    zone: int  # at most this many frequencies are taken along each axis
    zone_index: int
    first_step_index: int
    finest_step_index: int
    step_index: int
    predicted_left: int
    predicted_at_look: int
    predicted_done: int  # bits, by the rate model
    recent_predicted: int
    recent_real: int
    bytes_before: int
    was_cut: int  # 1 if the last block was cut short, to leave bytes for the rest
    misfit_q8: int  # log2 of real bits over predicted ones, as of the previous picture

    costs: U8  # of each block that was rehearsed; in one pass, the forecast's memory
    first_rehearsed: int
    rehearsed_step_index: int
    rehearsed_q2: int  # real bits of those not yet coded
    rehearsed_model: int  # and what the rate model made of them

    step_q8: int  # the current block's, after its plane and its size
    reciprocal: int
    rows: int
    lengths: U8
    coefficients: I32  # at effort 2; else room for the networks' signals, and diagonals' worths
    block: U8  # below effort 2: the transform's first pass, and then the measurements in eighths
    needs: I32  # the energies that let a pair of them end a row,
    needs_step_q8: int  # at this step
    true_mean_q4: int
    neighbours: U8  # before that, it holds the copy of a block that the picture does not fill
    sent_mean_q4: int

    has_modes: int  # 1 in video
    mode: int
    last_mode: int
    mode_tables: ConstU16

    # At efforts 1 and 2.
    contexts: Contexts
    pasts: Four[Past]
    floors: I32
    colourfulness: int  # how far any chroma sample is from grey
    partition: int
    end: int  # the block's last diagonal
    quantized: I16  # at effort 1 it is `block`, and is rounded as it is written
    unit_q8: int
    slope: int

    # At effort 2.
    gains: ConstU16
    price: int  # of a bit
    bits_q8: I16
    decided: U8  # each block's partition
    columns: I32  # the first pass of the transform, for each height of part
    estimates: I32
    sizes: I32
    right: int  # places to the next measurements of the same part
    below: int
    paths: I32
    options: I16
    turns: U8
    classes: U8
    tried: I16
    guide: U8  # the luma under a strip of chroma, halved
    guided: U8  # a block of that, and then the chroma that it leaves


@inline
def has_diagonals(state: Ordered) -> bool:
    return BUILT_EFFORT >= 1 and state.node.settings.effort != 0


@inline
def is_thorough(state: Ordered) -> bool:
    return BUILT_EFFORT >= 2 and state.node.settings.effort == 2
