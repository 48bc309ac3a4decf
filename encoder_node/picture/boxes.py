"""Rectangles in a picture, for cropping and for focus."""

import re
from numbers import Integral
from typing import NamedTuple

from encoder_node.errors import MotecamError
from encoder_node.kernels.planning.settings import MAX_SIDE

_GEOMETRY = re.compile(r"([0-9]{1,9})[xX×*]([0-9]{1,9})\+([0-9]{1,9})\+([0-9]{1,9})")  # noqa: RUF001


class Box(NamedTuple):
    """In the pixels of the upright original."""

    left: int
    top: int
    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}+{self.left}+{self.top}"

    def overlaps(self, other: "Box") -> bool:
        across = self.left < other.left + other.width and other.left < self.left + self.width
        return across and self.top < other.top + other.height and other.top < self.top + self.height


BoxLike = str | tuple[int, int, int, int]


def box_from(given: object) -> Box:
    """From WxH+X+Y, or from left, top, width and height."""
    if isinstance(given, str) and (found := _GEOMETRY.fullmatch("".join(given.split()))):
        width, height, left, top = map(int, found.groups())
        box = Box(left, top, width, height)
    elif is_four_integers(given):
        box = Box(*map(int, given))  # type: ignore[call-overload]
    else:
        form = "320x240+10+20" if isinstance(given, str) else "(left, top, width, height)"
        raise MotecamError(f"cannot read the box {given!r}; write it like {form}")
    if min(box) < 0 or min(box.width, box.height) < 1 or max(box) > MAX_SIDE:
        raise MotecamError(
            f"the box {box} needs sides from 1 and a corner from 0, up to {MAX_SIDE}"
        )
    return box


def is_four_integers(given: object) -> bool:
    try:
        values = [] if isinstance(given, str | bytes) else list(given)  # type: ignore[call-overload]
    except TypeError:
        return False
    return len(values) == 4 and all(isinstance(value, Integral) for value in values)
