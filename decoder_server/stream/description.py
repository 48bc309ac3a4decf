"""A picture's description, and the order of its blocks."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from encoder_node.errors import MotecamError
from encoder_node.kernels.description import COMMON_BYTES, FORMAT_VERSION, STILL
from encoder_node.layout import check_size
from encoder_node.schemes import SCHEMES, Scheme

UPGRADE = "upgrade motecam to read it"


@dataclass(frozen=True)
class Description:
    scheme: Scheme
    width: int
    height: int
    planes: int
    block: int
    lanes: int
    stop_bits: int
    tables: int
    parameters: bytes  # the scheme's own

    def first_parameters(self, count: int) -> bytes:
        if len(self.parameters) < count:
            raise invalid("its description is cut short")
        return self.parameters[:count]

    def plane_shape(self, plane: int) -> tuple[int, int]:
        if plane == 0:
            return self.height, self.width
        return (self.height + 1) // 2, (self.width + 1) // 2

    def grid(self, plane: int) -> tuple[int, int]:
        """Rows and columns of blocks."""
        height, width = self.plane_shape(plane)
        return -(-height // self.block), -(-width // self.block)

    def block_order(self) -> NDArray[np.int32]:
        """Plane, strip and column of each block, as sent: two luma strips, then Cb and Cr."""
        blocks = np.concatenate(
            [
                np.insert(np.indices(self.grid(plane), np.int32).reshape(2, -1), 0, plane, 0).T
                for plane in range(self.planes)
            ]
        )
        plane, strip, column = blocks.T
        return blocks[np.lexsort((column, strip, plane, np.where(plane, strip, strip // 2)))]


def parse_description(text: bytes) -> Description:
    version, number = text[1] >> 5, text[1] & 31
    if version != FORMAT_VERSION:
        raise MotecamError(
            f"the stream has format version {version}, and this release reads "
            f"version {FORMAT_VERSION}; {UPGRADE}"
        )
    scheme = next((scheme for scheme in SCHEMES.values() if scheme.number == number), None)
    if scheme is None:
        raise MotecamError(f"the stream uses scheme {number}, which is newer; {UPGRADE}")
    picture, packets, width, height, tables = struct.unpack_from(">BBHHH", text, 2)
    if picture >> 6 != STILL or picture & 0x20:
        raise MotecamError(f"the stream has a newer type of frame; {UPGRADE}")
    check_size(width, height)
    block, lanes, stop_bits = 1 << (picture & 15), 1 << (packets >> 4), packets & 15
    if block not in scheme.blocks or lanes > 4 or stop_bits < 4:
        raise invalid("its block size or its packet layout is impossible")
    planes = 3 if picture & 0x10 else 1
    parameters = text[COMMON_BYTES:]
    return Description(scheme, width, height, planes, block, lanes, stop_bits, tables, parameters)


def invalid(reason: str) -> MotecamError:
    return MotecamError(f"the stream is not valid, although its checks hold: {reason}")
