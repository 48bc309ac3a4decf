"""What a video scheme's module provides."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.stream.parsers import Parsed
from decoder_server.transforms.arrays import Floats

Render = Callable[[list[Measurements]], list[Floats]]
# By how many frames ago: for each plane, a number from 0 to 15 for each block.
Notes = dict[int, list[NDArray[np.integer]]]


class Follower(Protocol):
    """Follows one clip, whose frames all have the same size."""

    def take(self, parsed: Parsed, frames_lost: int) -> None:
        """The next frame that arrived. This is cheap; the work is in `show`."""

    def show(self, render: Render) -> tuple[list[Floats], Notes]: ...

    @property
    def share_missing(self) -> float: ...
