"""Runs the compiled kernels: gives them memory, feeds them rows and collects their packets."""

import ctypes
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from encoder_node.coding.bundle import Bundle, Tables
from encoder_node.coding.jpeg_reader import DAMAGE, JpegReader
from encoder_node.coding.options import Options, Settings, raise_for_status
from encoder_node.coding.schemes import SCHEMES, Scheme
from encoder_node.coding.snapshots import restore_snapshot, take_snapshot
from encoder_node.errors import MotecamError
from encoder_node.jit.layout import layout_of
from encoder_node.jit.loading import Function, machine_code
from encoder_node.kernels.core.state import Node
from encoder_node.kernels.core.statuses import BAD_PACKET_SIZE, BUDGET_TOO_SMALL, OK
from encoder_node.kernels.format.blocks.heads import MAX_EFFORT
from encoder_node.kernels.format.description import frame_id
from encoder_node.kernels.pixels.geometry import SCALE_AUTO
from encoder_node.kernels.planning.clip import BUFFER_FRAMES
from encoder_node.kernels.planning.settings import check_shot
from encoder_node.picture.labels import NO_LABELS, Labels, text_bytes
from encoder_node.picture.layout import Layout
from encoder_node.picture.levels import Levels
from encoder_node.picture.pixels import Pixels

PICTURE_ID_MASK = 0x7FFFFFFF
ID_WORDS = 251
TINY_PICTURE_ROOM = 8  # times the smallest budget, where the default is less than that one
HEAD_ROOM = 4096  # for the descriptions and labels of a stream with no cap
MOST_BYTES_PER_MEASUREMENT = 6  # its rarest symbol and its plain bits, in the smallest packets


@cache
def code_of(scheme: Scheme) -> dict[Any, Function]:
    """Schemes with one kind of state share nearly all their code, so they are one unit. The highest
    effort shares little with the lower ones, and is the one that a first run waits for."""
    family = [other for other in SCHEMES.values() if other.state is scheme.state]
    kernels = dict.fromkeys(kernel for other in family for kernel in other.kernels)
    is_highest = scheme.effort == MAX_EFFORT
    names = scheme.stem if is_highest else " and ".join(other.name for other in family)
    efforts = (MAX_EFFORT,) if is_highest else tuple(range(MAX_EFFORT))
    return machine_code(f"{names} encoder", *kernels, check_shot, efforts=efforts)


class _State:
    """A scheme's state, which has been told its settings but has no workspace yet."""

    def __init__(self, layout: Layout, options: Options, model: Bundle | Tables) -> None:
        options = options.suited_to(model) if isinstance(model, Bundle) else options
        self.scheme = options.coding
        self.settings = options.settings(layout)
        self.code = code_of(self.scheme)
        if isinstance(model, Bundle):
            model = model.tables(self.scheme, self.settings["block"])
        self.tables = model
        self.state = layout_of(self.scheme.state)()
        self.address = ctypes.addressof(self.state)
        self.node = layout_of(Node).from_address(self.address)  # every state starts with it
        self.reader = JpegReader(self.node) if layout.is_jpeg else None
        self.node.model.identity = model.codebook.identity
        self.node.model.version = model.codebook.version
        for name, table in model.arrays().items():
            setattr(self.node.model, name, table.ctypes.data)

    def prepare(self) -> int:
        _fill(self.node.settings, self.settings)
        status = self.code[self.scheme.prepare](self.address)
        if self.reader and status == OK:
            self.reader.prepare()
        return status


def least_scale(layout: Layout, options: Options, bundle: Bundle) -> tuple[int, bool]:
    """That of the largest size that may be coded; and whether every picture will have it."""
    state = _State(layout, options, bundle)
    state.prepare()
    return state.node.coded.scale, state.node.settings.scale != SCALE_AUTO


class Runner(_State):
    """Encodes frames of one layout. A clip's frames, and those of one pass, follow each other."""

    def __init__(
        self, layout: Layout, options: Options, model: Bundle | Tables, labels: Labels = NO_LABELS
    ) -> None:
        """A default budget leaves room for `labels`."""
        super().__init__(layout, options, model)
        self.layout = layout
        self.options = options
        self.warnings: list[str] = []  # about the latest picture
        node = self.node
        status = self.prepare()
        if options.has_default_budget and labels != NO_LABELS and status in (OK, BUDGET_TOO_SMALL):
            status = BUDGET_TOO_SMALL if self._set_labels(labels) == BUDGET_TOO_SMALL else status
        if status == BUDGET_TOO_SMALL and options.has_default_budget:
            self.settings["budget"] = TINY_PICTURE_ROOM * node.smallest_budget
            status = self.prepare()
        raise_for_status(status, self.settings, node.smallest_budget)
        self._workspace = np.empty(node.workspace.used, np.uint8)
        node.workspace.memory = self._workspace.ctypes.data
        node.workspace.size = len(self._workspace)
        node.shot.source_length = node.shot.note_length = 0
        self.prepare()
        self._focus = np.array(options.focus, np.int32)
        node.shot.focus, node.shot.focus_count = self._focus.ctypes.data, len(self._focus)
        self.labels = NO_LABELS  # those that the latest picture carries
        self._last_id: int | None = None
        budget = node.settings.budget
        self._output_size = budget * (BUFFER_FRAMES + options.buffer if options.fps else 1)
        if options.open_loop or not budget:
            measurements = node.coded.blocks * self.settings["block"] ** 2
            self._output_size = budget + MOST_BYTES_PER_MEASUREMENT * measurements + HEAD_ROOM

    def encode(
        self,
        pixels: Pixels,
        number: int = 0,
        closing: int = 0,
        labels: Labels = NO_LABELS,
        levels: Levels | None = None,
    ) -> bytes:
        """`number` tells identical pictures apart in one stream. `closing` counts a clip's
        frames from this one on, if its end is near. `levels` are for 16-bit samples."""
        if (pixels.size != self.layout.size and not self.reader) or pixels.dtype != np.uint8:
            raise MotecamError(f"this encoder takes frames of {self.layout.size} bytes")
        pixels = np.ascontiguousarray(pixels)
        if levels and self.layout.is_deep:
            self.node.settings.black, self.node.settings.white = map(int, levels)
        self.node.shot.closing = closing
        return self._collect(partial(self._run, pixels), self._identify(pixels, number), labels)

    def encode_measured(
        self, values: NDArray[np.int16], number: int = 0, labels: Labels = NO_LABELS
    ) -> bytes:
        """`values` is blocks x measurements, in quarters. Afterwards this encoder is spent."""
        run = partial(
            self.code[self.scheme.encode_measured],
            self.address,
            values.ctypes.data,
            values.shape[1],
        )
        return self._collect(run, picture_id(values, number), labels)

    def snapshot(self) -> bytes:
        """Of a clip, between two frames."""
        return take_snapshot(self.state, self._workspace, self._identity())

    def resume(self, snapshot: bytes) -> None:
        restore_snapshot(snapshot, self.state, self._workspace, self._identity())

    def _identity(self) -> object:
        return self.settings, self.tables.codebook.identity

    def take_feedback(self, payload: bytes) -> None:
        if self.scheme.take_feedback:
            held = np.frombuffer(payload, np.uint8)
            self.code[self.scheme.take_feedback](self.address, held.ctypes.data, len(held))

    def _identify(self, pixels: Pixels, number: int) -> int:
        if self._last_id is None or not self.options.fps:
            self._last_id = first_id(pixels, self.options, number)
        elif not self.scheme.take_feedback:  # a video scheme counts its own frames
            self._last_id = frame_id(self._last_id, self._last_id + 1)
        return self._last_id

    def _set_labels(self, labels: Labels) -> int:
        node = self.node
        self._texts = [np.frombuffer(text_bytes(t), np.uint8) for t in (labels.source, labels.note)]
        node.shot.source, node.shot.note = (text.ctypes.data for text in self._texts)
        node.shot.source_length, node.shot.note_length = map(len, self._texts)
        _fill(node.settings, labels.settings())
        self.labels = labels
        return self.code[check_shot](self.address)

    def _fit_labels(self, labels: Labels) -> None:
        """A picture matters more than its labels, which give way in this order."""
        status = self._set_labels(labels)
        for field, noun, causes in (
            ("source", "the file's name", [BUDGET_TOO_SMALL]),
            ("taken", "the time", [BUDGET_TOO_SMALL, BAD_PACKET_SIZE]),
            ("stretch", "the stretch", [BUDGET_TOO_SMALL, BAD_PACKET_SIZE]),
        ):
            if status in causes and getattr(labels, field):
                self.warnings.append(f"there is no room for {noun}, so it was left out")
                labels = replace(labels, **{field: None})
                status = self._set_labels(labels)
        raise_for_status(status, self.settings, self.node.smallest_budget)

    def _collect(self, run: Callable[[], object], identity: int, labels: Labels) -> bytes:
        self.warnings = []
        if labels != NO_LABELS or self.labels != NO_LABELS:
            self._fit_labels(labels)
        output, sink = np.empty(self._output_size, np.uint8), self.node.sink
        sink.buffer, sink.capacity, sink.length = output.ctypes.data, len(output), 0
        self.node.shot.picture_id = identity
        run()
        if sink.length > len(output):
            raise MotecamError(f"the stream passed {len(output)} bytes; give it a budget")
        if self.node.writer.ran_out:
            self.warnings.append(
                "the budget ran out before every block was sent; give it more, or a larger --scale"
            )
        return output[: sink.length].tobytes()

    def _run(self, pixels: Pixels) -> None:
        first, stride, feed = pixels.ctypes.data, self.layout.stride, self._feeder()
        row = self.code[self.scheme.begin](self.address)
        if self.reader:
            self.reader.read(first, pixels.size, partial(feed, self.address))
            self.warnings += [DAMAGE] * (self.node.status != OK)
            return
        while row >= 0:
            row = feed(self.address, first + row * stride, stride)

    def _feeder(self) -> Function:
        return self.code[self.scheme.feed]


def _fill(fields: Any, settings: Settings) -> None:
    for name, value in settings.items():
        setattr(fields, name, value)


def first_id(pixels: Pixels, options: Options, number: int = 0) -> int:
    """A clip is named after its first frame, and counts from 0."""
    identity = picture_id(pixels, number)
    return frame_id(identity, 0) if options.fps else identity


def picture_id(pixels: NDArray[np.integer], number: int = 0) -> int:
    """Summing its words down and across takes a fifth of the time of a CRC of them all."""
    data = pixels.reshape(-1).view(np.uint8)
    whole = len(data) - len(data) % (8 * ID_WORDS)
    words = data[:whole].view("<u8").reshape(-1, ID_WORDS)
    for part in words.sum(0), words.sum(1), data[whole:]:
        number = zlib.crc32(part.data, number)
    return number & PICTURE_ID_MASK
