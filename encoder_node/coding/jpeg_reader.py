"""Runs the kernels' JPEG reader in front of a scheme, as firmware does."""

import ctypes
from collections.abc import Callable
from typing import Any

from encoder_node.errors import BadPicture
from encoder_node.jit.layout import layout_of
from encoder_node.jit.loading import Function, machine_code
from encoder_node.kernels.core import statuses
from encoder_node.kernels.pixels.jpeg.reading import give_piece, next_jpeg_strip, start_jpeg
from encoder_node.kernels.pixels.jpeg.state import JpegState, prepare_jpeg

KERNELS = prepare_jpeg, start_jpeg, give_piece, next_jpeg_strip
CURE = "; without --raw jpeg, any kind is read"
FAULTS = {
    statuses.PROGRESSIVE_JPEG: f"the JPEG is progressive, and firmware reads baseline ones{CURE}",
    statuses.UNUSUAL_JPEG: f"firmware reads only grey and YCbCr JPEGs of 8 bits, in one scan{CURE}",
}
DAMAGE = "the JPEG is cut short or damaged, so a part of it is grey"


def jpeg_code() -> dict[Any, Function]:
    return machine_code("JPEG reader", *KERNELS)


def check_reading(status: int) -> None:
    if status < 0:
        raise BadPicture(FAULTS.get(status, "the JPEG is damaged, or ends inside its header"))


class JpegReader:
    def __init__(self, node: Any) -> None:
        self.code = jpeg_code()
        self.node = node
        self.jpeg = layout_of(JpegState)()
        self.addresses = ctypes.addressof(self.jpeg), ctypes.addressof(node)

    def prepare(self) -> None:
        self.code[prepare_jpeg](*self.addresses)

    def read(self, address: int, length: int, feed: Callable[[int, int], object]) -> None:
        """After the scheme's `begin`."""
        jpeg, own = self.jpeg, self.addresses[0]
        self.node.status = statuses.OK
        self.code[start_jpeg](own)
        while self.node.feed.row >= 0:
            self.code[give_piece](own, address + jpeg.offset, length - jpeg.offset)
            while self.code[next_jpeg_strip](*self.addresses):
                feed(jpeg.luma, jpeg.stride)
        check_reading(self.node.status)
