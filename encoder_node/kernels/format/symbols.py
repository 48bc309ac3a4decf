"""The range coder's precision, and how a magnitude becomes a symbol."""

from encoder_node.kernels.core.subset import ConstU8, ConstU16, Table

WINDOW_BITS = 30  # leaves one bit for the carry
MIN_SPAN = 1 << (WINDOW_BITS - 8)
PROBABILITY_BITS = 15
SYMBOLS = 20
TABLE_LENGTH = SYMBOLS + 1  # cumulative frequencies, from 0 to 2^15

# A magnitude below 12 is its own symbol. Each later symbol is a range, followed by plain bits.
DIRECT_SYMBOLS = 12
RANGE_STARTS = Table(ConstU16, (12, 16, 24, 32, 48, 64, 128, 256, 8448))
RANGE_BITS = Table(ConstU8, (2, 3, 3, 4, 4, 6, 7, 13))
