"""The state of scheme `learned`."""

from encoder_node.kernels.core.subset import I32, U8, ConstI32, Struct
from encoder_node.kernels.schemes.compressive.state import Compressive


class Learned(Struct):
    compressive: Compressive
    quantizer: ConstI32  # this bit depth's part
    row_sums: I32  # of the matrix, in 256ths
    sides: U8  # each block's two bits: its location's, and above it its scale's
