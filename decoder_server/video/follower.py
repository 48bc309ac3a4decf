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

    def take(self, parsed: Parsed, frames_lost: int, is_complete: bool) -> None:
        """The next frame that arrived. This is cheap; the work is in `show`."""

    def show(self, render: Render) -> tuple[list[Floats], Notes]: ...

    def kept(self) -> list[object]:
        """The arrays and numbers on which later frames depend."""

    @property
    def share_missing(self) -> float: ...

    @property
    def reference_damage(self) -> float:
        """Of this frame's blocks, the share that build on something that was lost."""

    @property
    def is_renewed(self) -> bool:
        """Whether nothing is left of what came before the first frame that it took."""
