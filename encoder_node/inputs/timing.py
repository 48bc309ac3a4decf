"""When a clip's frames go on: once their distance from its end is known, and at its pace."""

import time
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

from encoder_node.errors import MotecamError
from encoder_node.inputs.photo import LabelledFrame


def with_ends(frames: Iterator[LabelledFrame], buffer: int) -> Iterator[LabelledFrame]:
    """A change of layout ends a clip too."""
    ahead = max(2 * buffer, 1)  # a debt is repaid at half a budget a frame
    waiting: deque[LabelledFrame] = deque()

    def last_ones() -> Iterator[LabelledFrame]:
        for closing in range(len(waiting), 0, -1):
            yield waiting.popleft()._replace(closing=closing)

    try:
        for frame in frames:
            if waiting and frame.photo.layout != waiting[-1].photo.layout:
                yield from last_ones()
            waiting.append(frame)
            if len(waiting) > ahead:
                yield waiting.popleft()
    except MotecamError:
        yield from last_ones()
        raise
    yield from last_ones()


def at_pace(frames: Iterator[LabelledFrame], fps: Fraction) -> Iterator[LabelledFrame]:
    due = 0.0
    for frame in frames:
        time.sleep(max(due - time.monotonic(), 0))
        yield frame
        due = max(due + 1 / fps, time.monotonic() + 0.5 / fps)
