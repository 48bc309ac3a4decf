"""Loads rewritten kernels, and drives them over pictures as the compiled encoder does."""

import ast
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, get_args, get_origin

import numpy as np

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options, raise_for_status
from encoder_node.coding.runner import first_id
from encoder_node.kernels.core.subset import Four, Struct, is_kernel
from encoder_node.kernels.pixels.formats import PLANAR
from encoder_node.kernels.pixels.jpeg.reading import give_piece, next_jpeg_strip, start_jpeg
from encoder_node.kernels.pixels.jpeg.state import JpegState, prepare_jpeg
from encoder_node.kernels.planning.settings import check_shot
from encoder_node.picture.labels import NO_LABELS, Labels, text_bytes
from encoder_node.picture.layout import Layout
from encoder_node.picture.pixels import Pixels
from export.kernel_source import syntax_of

UNWRITTEN = 0xA5  # fills the workspace, so that relying on zeros shows


class Machine:
    """Subclasses rewrite each kernel's syntax, and may wrap the function made from it."""

    def __init__(self, helpers: dict[str, Any]) -> None:
        self.helpers = helpers
        self.passes = 0
        self._loaded: dict[Any, Callable[..., Any]] = {}

    def rewrite(self, definition: ast.FunctionDef) -> ast.AST:
        return definition

    def wrap(self, kernel: Any, function: Callable[..., Any]) -> Callable[..., Any]:
        return function

    def load(self, kernel: Any) -> Callable[..., Any]:
        if kernel not in self._loaded:
            namespace = kernel.__globals__ | self.helpers
            for name in kernel.__code__.co_names:
                if is_kernel(namespace.get(name)):
                    namespace[name] = self.load(namespace[name])
            module = ast.Module([self.rewrite(syntax_of(kernel))], [])  # type: ignore[list-item]
            code = compile(ast.fix_missing_locations(module), kernel.__code__.co_filename, "exec")
            exec(code, namespace)
            self._loaded[kernel] = self.wrap(kernel, namespace[kernel.__name__])
        return self._loaded[kernel]

    def encode(
        self,
        frames: list[Pixels],
        options: Options,
        bundle: Bundle,
        layout: Layout | None = None,
        labels: Labels = NO_LABELS,
    ) -> bytes:
        scheme, layout = options.coding, layout or Layout.of(frames[0])
        settings = options.settings(layout) | labels.settings()
        tables = bundle.tables(scheme, settings["block"])
        state = new_struct(scheme.state)
        node = state
        while not hasattr(node, "settings"):  # every state starts with its node
            node = next(iter(vars(node).values()))
        vars(node.settings).update(settings)
        node.model.identity = tables.codebook.identity
        node.model.version = tables.codebook.version
        for name, table in tables.arrays().items():
            setattr(node.model, name, table.data)

        node.workspace.memory = memoryview(bytearray(4))
        raise_for_status(scheme.prepare(state), settings, node.smallest_budget)
        jpeg = new_struct(JpegState)
        if layout.is_jpeg:
            node.workspace.memory = memoryview(bytearray(1 << 16))
            prepare_jpeg(jpeg, node)
        node.workspace.size = node.workspace.used
        node.workspace.memory = memoryview(bytearray([UNWRITTEN]) * node.workspace.size)
        vars(node.settings).update(settings)
        self.load(scheme.prepare)(state)
        if layout.is_jpeg:
            self.load(prepare_jpeg)(jpeg, node)
        shot = node.shot
        shot.source, shot.note = (memoryview(text_bytes(t)) for t in (labels.source, labels.note))
        shot.source_length, shot.note_length = len(shot.source), len(shot.note)
        shot.focus = np.array(options.focus, np.int32).ravel().data
        shot.focus_count = len(options.focus)
        raise_for_status(self.load(check_shot)(node), settings, node.smallest_budget)

        node.sink.capacity = len(frames) * (32 * layout.width * layout.height + 16384)
        node.sink.buffer = memoryview(bytearray(node.sink.capacity))
        is_planar = layout.pixel_format.is_among(PLANAR)
        reach = layout.size if is_planar else settings["block"] * layout.stride
        for number, frame in enumerate(frames):
            shot.picture_id = first_id(np.ascontiguousarray(frames[0]), options) + number
            self.passes = 0
            row = top = self.load(scheme.begin)(state)
            if layout.is_jpeg:
                self._read_jpeg(jpeg, node, frame.data, partial(self.load(scheme.feed), state))
            while node.feed.row >= 0:
                self.passes += row == top
                strip = frame.ravel()[row * layout.stride :][:reach]
                row = self.load(scheme.feed)(state, strip.data, layout.stride)
        return bytes(node.sink.buffer[: node.sink.length])

    def _read_jpeg(self, jpeg: Any, node: Any, data: memoryview, feed: Callable[..., int]) -> None:
        self.load(start_jpeg)(jpeg)
        while node.feed.row >= 0:
            self.passes += jpeg.offset == 0
            self.load(give_piece)(jpeg, data[jpeg.offset :], len(data) - jpeg.offset)
            while self.load(next_jpeg_strip)(jpeg, node):
                feed(jpeg.luma, jpeg.stride)


def new_struct(kind: Any) -> Any:
    if get_origin(kind) is Four:
        return [new_struct(get_args(kind)[0]) for _ in range(4)]
    if issubclass(kind, Struct):
        return SimpleNamespace(**{n: new_struct(k) for n, k in kind.__annotations__.items()})
    return 0 if kind is int else None
