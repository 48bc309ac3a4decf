"""Encodes picture after picture, whatever their layouts."""

from collections.abc import Callable, Iterable

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.picture.labels import NO_LABELS, Labels
from encoder_node.picture.layout import Layout
from encoder_node.picture.levels import Levels
from encoder_node.picture.pixels import Pixels


class Camera:
    """It keeps its runner, and with it a clip, for as long as the layout stays."""

    def __init__(
        self, options: Options, bundle: Bundle, feedback: Callable[[], Iterable[bytes]] = tuple
    ) -> None:
        self.options = options
        self.bundle = bundle
        self.feedback = feedback
        self._runner: Runner | None = None
        self._snapshot = b""

    def snapshot(self) -> bytes:
        return self._runner.snapshot() if self._runner else self._snapshot

    def restart(self, snapshot: bytes = b"") -> None:
        """The next frame starts a clip, unless it can go on with the snapshot's."""
        self._runner, self._snapshot = None, snapshot

    def encode(
        self,
        pixels: Pixels,
        number: int = 0,
        layout: Layout | None = None,
        closing: int = 0,
        labels: Labels = NO_LABELS,
        levels: Levels | None = None,
    ) -> bytes:
        runner = self.runner_for(layout or Layout.of(pixels), labels)
        for payload in self.feedback():
            runner.take_feedback(payload)
        return runner.encode(pixels, number, closing, labels, levels)

    def runner_for(self, layout: Layout, labels: Labels = NO_LABELS) -> Runner:
        if self._runner is None or self._runner.layout != layout:
            self._runner = Runner(layout, self.options, self.bundle, labels)
            if self._snapshot:
                self._runner.resume(self._snapshot)
            self._snapshot = b""
        return self._runner

    @property
    def warnings(self) -> list[str]:
        """About the latest picture."""
        return self._runner.warnings if self._runner else []
