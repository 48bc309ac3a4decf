"""The state of scheme `ordered`."""

from encoder_node.kernels.state import Node
from encoder_node.kernels.subset import I32, U8, ConstU16, Four, Struct

SIDE = 16
AREA = SIDE * SIDE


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
    signals: I32
    has_history: int
    probing: int
    mean_q4: int
    variance_q8: int

    zone: int  # at most this many frequencies are taken along each axis
    zone_index: int
    first_step_index: int
    finest_step_index: int
    coarsest_step_index: int
    step_index: int
    predicted_left: int
    predicted_done: int  # bits, by the rate model
    recent_predicted: int
    recent_real: int
    bytes_before: int
    payload_share_q12: int
    misfit_q8: int  # log2 of real bits over predicted ones, as of the previous picture

    step_q8: int  # the current block's, after its plane and its size
    reciprocal: int
    busy_zero_q16: int
    quiet_zero_q16: int
    rows: int
    lengths: U8
    coefficients: I32
    gains: ConstU16
    edge_block: U8  # a copy of a block that the picture does not fill
    neighbours: U8  # shares the memory of `edge_block`
    neighbour_words: I32
    sent_mean_q4: int

    mode: int  # in video
    last_mode: int
    mode_tables: ConstU16
