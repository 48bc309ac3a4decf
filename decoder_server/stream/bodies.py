"""Runs a scheme's parsing kernel over the bodies of a picture's packets."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from decoder_server.stream.description import Description
from decoder_server.stream.range_decoder import EXTENT_FIELDS
from encoder_node.coding.bundle import Codebook
from encoder_node.jit.layout import layout_of
from encoder_node.jit.loading import Function, machine_code
from encoder_node.kernels.format.symbols import SYMBOLS

MISSING = -(1 << 31)  # in an array of 32-bit values, for those that no packet had
Fields = dict[str, Any]  # of a struct: integers, arrays, and the fields of inner structs
Kernel = Callable[[Any, int], None]  # of its state, which has a `reader`, and a packet's index


class Bodies:
    def __init__(
        self,
        description: Description,
        bodies: list[bytes],
        codebook: Codebook,
        is_traced: bool = False,
    ) -> None:
        self.is_traced = is_traced
        self.trace = np.zeros(0, np.int16)  # what each symbol was coded with, for training
        self.codebook = codebook
        self.tally = np.zeros((len(codebook.entropy), SYMBOLS), np.int32)
        self.extents = np.zeros((len(bodies), EXTENT_FIELDS), np.int32)
        self._reader = {
            "bodies": np.frombuffer(b"".join(bodies), np.uint8),
            "starts": np.cumsum([0, *map(len, bodies)], dtype=np.int32),
            "extents": self.extents,
            "entropy": codebook.entropy,
            "tally": self.tally,
            "stop_bits": description.stop_bits,
        }

    def parse(self, kernel: Kernel, blocks: int, **fields: Any) -> None:
        """The kernel leaves what it finds in the arrays among `fields`."""
        run_parser(
            kernel, fields | {"reader": self._reader | {"blocks": blocks}}, len(self.extents)
        )


def compiled_parser(kernel: Kernel) -> Function:
    family = kernel.__annotations__["state"].__name__.removesuffix("Parser").lower()
    return machine_code(f"{family} parser", kernel)[kernel]


def run_parser(kernel: Kernel, fields: Fields, packets: int) -> None:
    kind, parse = kernel.__annotations__["state"], compiled_parser(kernel)
    state = layout_of(kind)()
    _fill(state, kind, fields)
    for packet in range(packets):
        parse(ctypes.addressof(state), packet)


def _fill(state: Any, kind: type, fields: Fields) -> None:
    for name, value in fields.items():
        wanted = kind.__annotations__[name]
        if isinstance(value, dict):
            _fill(getattr(state, name), wanted, value)
        elif wanted is int:
            setattr(state, name, int(value))
        else:
            assert value.dtype == wanted.code and value.flags.c_contiguous, name
            setattr(state, name, value.ctypes.data)
