"""A packet's limits, its prefixes and its check; and which blocks it holds."""

from encoder_node.kernels.core.subset import ConstI32, ConstU8, Table, inline, kernel

CHECK_BYTES = 3
CHECK_MASK = 0xFFFFFF
COBS_RUN = 254

# The first three bits of a prefix. A body starts with a 0 bit.
KIND_MASK = 0xE0
DESCRIPTION = 0x80
LAST = 0xA0
NUMBERED = 0xC0
PARITY = 0xE0
LONG_NUMBER = 0x10
SHORT_NUMBERS = 1 << 12
MAX_NUMBER_BYTES = 4


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xEDB88320 * (crc & 1)
    return crc - (crc >> 31 << 32)


CRC_OF_BYTE = Table(ConstI32, map(_crc_of_byte, range(256)))


@kernel
def checksum(data: ConstU8, length: int) -> int:
    """The low 24 bits of zlib's CRC-32."""
    crc = -1
    for index in range(length):
        crc = CRC_OF_BYTE[(crc ^ data[index]) & 255] ^ ((crc >> 8) & CHECK_MASK)
    return ~crc & CHECK_MASK


MIN_PACKET = 51
MAX_PACKET = 16384

ADDRESS_RADIX = 1 << 12


@inline
def lane_of_block(lane_count: int, strip: int, column: int) -> int:
    return (column + strip * (lane_count >> 1)) & (lane_count - 1)
