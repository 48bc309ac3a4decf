"""From the public functions' arguments to Options."""

import math
from collections.abc import Iterable
from fractions import Fraction
from numbers import Real
from typing import Any

from encoder_node.coding.options import Options
from encoder_node.errors import MotecamError
from encoder_node.picture.boxes import box_from, is_four_integers

Rate = float | Fraction


def options_of(crop: object, focus: object, levels: Any, fps: Any = None, **others: Any) -> Options:
    if fps is not None and not (isinstance(fps, Real) and math.isfinite(fps)):
        raise MotecamError(f"fps must be a number, not {fps!r}")
    if fps is None and (
        (others.get("gop") or 1) != 1 or others.get("kbps") or others.get("buffer")
    ):
        raise MotecamError("gop, buffer and kbps are for a clip; give fps too")
    return Options(
        crop=None if crop is None else box_from(crop),
        focus=tuple(map(box_from, _boxes(focus))),
        levels=None if levels is None else _levels(levels),
        fps=None if fps is None else Fraction(str(fps)),
        **others,
    )


def _levels(levels: Any) -> tuple[float, float]:
    try:
        black, white = map(float, () if isinstance(levels, str) else levels)
    except (TypeError, ValueError):
        raise MotecamError(f"levels must be two numbers, black and white, not {levels!r}") from None
    return black, white


def _boxes(focus: object) -> list[object]:
    if focus is None:
        return []
    if isinstance(focus, str) or not isinstance(focus, Iterable):
        return [focus]
    items = list(focus)
    return [items] if is_four_integers(items) else items
