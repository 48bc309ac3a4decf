"""The ways in which efforts 1 and 2 may cut a block into parts, each with a DCT of its own.

The parts' measurements are interleaved, so that a place in the block means about one frequency
whatever the partition. The parts' means go through one more DCT, and the first is the block's.
"""

from encoder_node.kernels.core.subset import ConstU8, Table

WHOLE = 0
PARTITIONS = 9
SIMPLE_PARTITIONS = 4  # all that effort 1 uses
# How often each partition halves the block's height, and its width.
HALVINGS_DOWN = Table(ConstU8, (0, 1, 0, 1, 2, 0, 2, 1, 2))
HALVINGS_ACROSS = Table(ConstU8, (0, 1, 1, 0, 2, 2, 0, 2, 1))
