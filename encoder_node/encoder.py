"""Runs the compiled kernels: gives them memory, feeds them rows and collects their packets."""

import ctypes
import zlib
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from encoder_node.bundle import Bundle, Tables
from encoder_node.errors import MotecamError
from encoder_node.jit.compiler import entry_point
from encoder_node.jit.layout import layout_of
from encoder_node.kernels.state import Node
from encoder_node.layout import Layout
from encoder_node.options import Options, raise_for_status
from encoder_node.schemes import scheme_named

Pixels = NDArray[np.uint8]
PICTURE_ID_MASK = 0x7FFFFFFF


class Encoder:
    """Encodes frames of one layout. In one-pass mode each is planned from the one before."""

    def __init__(self, layout: Layout, options: Options, model: Bundle | Tables) -> None:
        self.layout = layout
        self.scheme = scheme_named(options.scheme)
        self.settings = options.settings(layout)
        if isinstance(model, Bundle):
            model = model.tables(self.scheme, self.settings["block"])
        self.tables = model
        self.state = layout_of(self.scheme.state)()
        self.address = ctypes.addressof(self.state)
        node = self.node = layout_of(Node).from_address(self.address)  # every state starts with it
        for name, value in self.settings.items():
            setattr(node.settings, name, value)
        node.model.identity = model.codebook.identity
        for name, table in model.arrays().items():
            setattr(node.model, name, table.ctypes.data)

        prepare = entry_point(self.scheme.prepare)
        raise_for_status(prepare(self.address), self.settings, node.smallest_budget)
        self._workspace = np.empty(node.workspace_used, np.uint8)
        node.workspace, node.workspace_size = self._workspace.ctypes.data, len(self._workspace)
        prepare(self.address)
        capped = self.settings["budget"] and not options.open_loop
        self._output_size = self.settings["budget"] if capped else layout.size + 1024

    def encode(self, pixels: Pixels, number: int = 0) -> bytes:
        """`number` tells identical pictures apart in one stream."""
        if pixels.size != self.layout.size or pixels.dtype != np.uint8:
            raise MotecamError(f"this encoder takes frames of {self.layout.size} bytes")
        pixels = np.ascontiguousarray(pixels)
        return self._collect(partial(self._run, pixels), picture_id(pixels, number))

    def encode_measured(self, values: NDArray[np.int16], number: int = 0) -> bytes:
        """`values` is blocks x measurements, in quarters. Afterwards this encoder is spent."""
        run = partial(
            entry_point(self.scheme.encode_measured),
            self.address,
            values.ctypes.data,
            values.shape[1],
        )
        return self._collect(run, picture_id(values, number))

    def _collect(self, run: Callable[[], object], identity: int) -> bytes:
        sink = self.node.sink
        while True:
            output = np.empty(self._output_size, np.uint8)
            sink.buffer, sink.capacity, sink.length = output.ctypes.data, len(output), 0
            self.node.picture_id = identity
            run()
            if sink.length <= len(output):
                return output[: sink.length].tobytes()
            self._output_size = 2 * sink.length

    def _run(self, pixels: Pixels) -> None:
        feed = entry_point(self.scheme.feed)
        first, stride = pixels.ctypes.data, self.layout.stride
        row = entry_point(self.scheme.begin)(self.address)
        while row >= 0:
            row = feed(self.address, first + row * stride, stride)


class Camera:
    """Encodes pictures of any layout, keeping its encoder for as long as the layout stays."""

    def __init__(self, options: Options, bundle: Bundle) -> None:
        self.options = options
        self.bundle = bundle
        self._encoder: Encoder | None = None

    def encode(self, pixels: Pixels, number: int = 0, raw: Layout | None = None) -> bytes:
        layout = raw or Layout.of(pixels)
        if self._encoder is None or self._encoder.layout != layout:
            self._encoder = Encoder(layout, self.options, self.bundle)
        return self._encoder.encode(pixels, number)


def picture_id(pixels: NDArray[np.integer], number: int = 0) -> int:
    return zlib.crc32(pixels.data, number) & PICTURE_ID_MASK
