"""Scheme `rrcvs`: the choices that a block has, their tables, and the shuffle of its pixels."""

from encoder_node.kernels.core.subset import U8, ConstU8, Table, inline, kernel
from encoder_node.kernels.format.schemes.matrices import next_random
from encoder_node.kernels.format.schemes.residuals import RESIDUAL_TABLES

SIDE = 16
AREA = SIDE * SIDE
MEAN_ROWS = 8  # the first rows sum their pixels, and so carry the block's mean
# The paper's subrates of 0.1 to 0.8; and below them nothing, or the mean alone, for thin links.
COUNTS = Table(ConstU8, (0, MEAN_ROWS, *(round(AREA * tenths / 10) for tenths in range(1, 9))))
COUNT_CLASSES = 10
QP_CLASSES = 8  # QP is a power of two. The paper stops at 16
STEP_PER_QP_Q4 = 181  # the step is 2 QP, and a kept measurement is sqrt(32) times the true one


PARAMETER_BYTES = 2
FIRST_SCALE_Q4 = 32
COUNT_TABLES = RESIDUAL_TABLES
QP_TABLES = COUNT_TABLES + COUNT_CLASSES + 1
RRCVS_TABLES = QP_TABLES + QP_CLASSES + 1


@inline
def first_mean_scale_q4(qp_class: int) -> int:
    return 1024 >> qp_class


SHUFFLE_SEED = 48271


@kernel
def generate_shuffle(shuffle: U8) -> None:
    random = SHUFFLE_SEED
    for index in range(AREA):
        random = next_random(random)
        other = random % (index + 1)
        shuffle[index] = shuffle[other] if other < index else 0
        shuffle[other] = index
