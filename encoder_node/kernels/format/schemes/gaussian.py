"""Schemes `uniform` and `dpcm`; and how many measurements a block has, in all like them."""

from encoder_node.kernels.core.subset import inline

PARAMETER_BYTES = 12
MEASUREMENT_BITS = 2  # fraction bits of a stored measurement
ONE_ROW = 256  # a rate is measurements per luma block, with 8 fraction bits
UNKNOWN = -1  # in place of an index that is in another packet


@inline
def rows_in_block(rate: int, block: int, plane: int) -> int:
    """A fraction of a row is spread evenly, as one row more for some blocks. Chroma gets half."""
    share = rate if plane == 0 else max(rate >> 1, ONE_ROW)
    fraction = share & (ONE_ROW - 1)
    return (share >> 8) + (((block * fraction & (ONE_ROW - 1)) + fraction) >> 8)
