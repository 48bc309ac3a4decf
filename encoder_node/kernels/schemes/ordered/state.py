"""The state of scheme `ordered`."""

from encoder_node.kernels.core.state import Node
from encoder_node.kernels.core.subset import I32, U8, ConstU16, Four, Struct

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
    busy_zero_q16: int
    quiet_zero_q16: int
    rows: int
    lengths: U8
    coefficients: I32  # and before that, the networks' signals
    gains: ConstU16
    neighbours: U8  # before that, it holds the copy of a block that the picture does not fill
    sent_mean_q4: int

    mode: int  # in video
    last_mode: int
    mode_tables: ConstU16
