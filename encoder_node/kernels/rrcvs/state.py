"""The state of scheme `rrcvs`, and the choices that a block has."""

from encoder_node.kernels.clip import Clip
from encoder_node.kernels.state import Node
from encoder_node.kernels.subset import I16, I32, U8, ConstU8, Struct, Table

SIDE = 16
AREA = SIDE * SIDE
MEAN_ROWS = 8  # the first rows sum their pixels, and so carry the block's mean
# The paper's subrates of 0.1 to 0.8; and below them nothing, or the mean alone, for thin links.
COUNTS = Table(ConstU8, (0, MEAN_ROWS, *(round(AREA * tenths / 10) for tenths in range(1, 9))))
COUNT_CLASSES = 10
QP_CLASSES = 8  # QP is a power of two. The paper stops at 16
STEP_PER_QP_Q4 = 181  # the step is 2 QP, and a kept measurement is sqrt(32) times the true one


class Rrcvs(Struct):
    node: Node
    clip: Clip
    shuffle: U8
    pixels: U8
    current: I16  # the frame's measurements; in a CS frame, less the key frame's
    key: I16
    levels: I16  # log2 of each block's deviation, in sixteenths of a grey level
    plane_of_block: U8
    key_rate: int
    since_key: int
    last_residual_id: int

    count_class: int
    qp_class: int
    last_count_class: int
    last_qp_class: int
    last_means: I32  # of each plane
    mean_scale_q4: int
    prior_q4: int
