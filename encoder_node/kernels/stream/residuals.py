"""Writes values that are about Gaussian, as random measurements and their differences are."""

from encoder_node.kernels.core.state import Lane
from encoder_node.kernels.core.subset import ConstU16, kernel
from encoder_node.kernels.format.schemes.residuals import plain_bits, scale_class, table_of_class
from encoder_node.kernels.format.symbols import TABLE_LENGTH
from encoder_node.kernels.stream.range_coder import put_bits, put_magnitude, put_signed


@kernel
def put_residual(lane: Lane, entropy: ConstU16, residual: int, scale_q4: int) -> None:
    size_class = scale_class(scale_q4)
    table = entropy[table_of_class(size_class) * TABLE_LENGTH :]
    bits = plain_bits(size_class)
    if bits == 0:
        put_signed(lane, table, abs(residual), residual)
        return
    folded = residual if residual >= 0 else -1 - residual
    put_magnitude(lane, table, folded >> bits)
    put_bits(lane, (folded & ((1 << bits) - 1)) * 2 + (1 if residual < 0 else 0), bits + 1)
