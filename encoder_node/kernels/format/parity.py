"""The field GF(256) of the erasure code, and the fields of a parity packet."""

from encoder_node.kernels.core.subset import ConstU8, Table

LARGEST_GROUP = 192  # the field's other 64 elements number the parity
PARITY_FIELDS = 2  # after its number, a parity packet has the group's size and its own row


def _powers_of_two() -> list[int]:
    powers = [1]
    for _ in range(2 * 255 - 1):
        powers.append(powers[-1] << 1 ^ 0x11D * (powers[-1] >> 7))
    return powers


EXPONENTIALS = Table(ConstU8, _powers_of_two())
LOGARITHMS = Table(ConstU8, (EXPONENTIALS.values.index(value or 1) for value in range(256)))
