"""The public encoder for frame after frame."""

import os
import random
import warnings
from collections.abc import Iterable
from datetime import datetime

from encoder_node.api.arguments import Rate, options_of
from encoder_node.api.objects import Picture, encode_object
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.schemes import DEFAULT_SCHEME
from encoder_node.errors import MotecamError
from encoder_node.picture.boxes import BoxLike
from encoder_node.picture.labels import Labels
from encoder_node.wire.messages import Kind, parse_message
from encoder_node.wire.packets import Deframer


class Encoder:
    """Encodes a camera's pictures one after another: stills, or with `fps` the frames of a clip.

    The arguments are `encode`'s, and the flags of `motecam encode`. A budget is for each picture.
    """

    def __init__(
        self,
        bpp: float | None = None,
        scheme: str = DEFAULT_SCHEME,
        *,
        budget: int | None = None,
        packets: int | None = None,
        kbps: float | None = None,
        fps: Rate | None = None,
        gop: int | None = None,
        effort: int | None = None,
        gray: bool = False,
        packet_size: int | None = None,
        expect_loss: float = 0,
        scale: int | str | None = None,
        crop: BoxLike | None = None,
        focus: BoxLike | Iterable[BoxLike] | None = None,
        levels: tuple[float, float] | None = None,
        bgr: bool = False,
        model: str | os.PathLike[str] | None = None,
        buffer: int = 0,
    ) -> None:
        self._feedback: list[bytes] = []
        self._camera = Camera(options_of(locals()), Bundle(model), self._take_feedback)
        self._is_bgr = bgr
        self._closing = 0
        self._number = random.getrandbits(31)  # so that a restart does not repeat a picture's key

    def encode(
        self,
        pixels: Picture,
        *,
        taken: datetime | None = None,
        source: str | None = None,
        note: str | None = None,
    ) -> bytes:
        """The next picture's packets, framed for a file or a serial line."""
        labels = Labels(taken or None, source, note)
        stream, problems = encode_object(
            self._camera, pixels, self._is_bgr, labels, self._number, self._closing
        )
        self._closing = max(self._closing - 1, 0)
        self._number += 1
        for problem in problems:
            warnings.warn(problem, stacklevel=2)
        return stream

    def packets(
        self,
        pixels: Picture,
        *,
        taken: datetime | None = None,
        source: str | None = None,
        note: str | None = None,
    ) -> list[bytes]:
        """Like `encode`, but bare, for a link that carries one packet in each message."""
        return list(Deframer().feed(self.encode(pixels, taken=taken, source=source, note=note)))

    def end_clip_in(self, frames: int) -> None:
        """Say that the clip has so many more: 1 marks the next as its last. They spend what was
        saved, and repay what was borrowed, for which they must be twice `buffer`."""
        if not isinstance(frames, int) or not 1 <= frames < 1 << 31:
            raise MotecamError(f"the frames that are left must be 1 or more, not {frames!r}")
        self._closing = frames

    def feedback(self, message: bytes) -> None:
        """Pass on what a receiver answered to a clip's frame, bare or framed. The next frame then
        repairs what was lost. Anything else is ignored."""
        for raw in bytes(message), *Deframer().feed(bytes(message) + b"\0"):
            if (found := parse_message(raw)) and found.kind == Kind.FEEDBACK:
                self._feedback.append(found.payload)

    def _take_feedback(self) -> list[bytes]:
        taken, self._feedback = self._feedback, []
        return taken
