"""The state of scheme `rrcvs`."""

from encoder_node.kernels.core.state import Node
from encoder_node.kernels.core.subset import I16, I32, U8, Struct
from encoder_node.kernels.planning.clip import ClipState


class Rrcvs(Struct):
    node: Node
    clip: ClipState
    shuffle: U8
    pixels: U8
    current: I16  # the frame's measurements; in a CS frame, less the key frame's
    key: I16
    levels: I16  # log2 of each block's deviation, in sixteenths of a grey level
    plane_of_block: U8
    key_rate: int
    last_residual_id: int

    count_class: int
    qp_class: int
    last_count_class: int
    last_qp_class: int
    last_means: I32  # of each plane
    mean_scale_q4: int
    prior_q4: int
