"""From the public functions' arguments to Options."""

import math
from collections.abc import Iterable
from dataclasses import fields
from fractions import Fraction
from numbers import Real
from typing import Any

from encoder_node.coding.options import Options
from encoder_node.errors import MotecamError
from encoder_node.picture.boxes import box_from, is_four_integers

Rate = float | Fraction


def options_of(arguments: dict[str, Any]) -> Options:
    """From those of a function's arguments that have the names of its fields."""
    given = {f.name: arguments[f.name] for f in fields(Options) if f.name in arguments}
    fps = given.get("fps")
    if fps is not None and not (isinstance(fps, Real) and math.isfinite(fps)):
        raise MotecamError(f"fps must be a number, not {fps!r}")
    if fps is None and ((given.get("gop") or 1) != 1 or given.get("kbps") or given.get("buffer")):
        raise MotecamError("gop, buffer and kbps are for a clip; give fps too")
    given["crop"] = None if given["crop"] is None else box_from(given["crop"])
    given["focus"] = tuple(map(box_from, _boxes(given["focus"])))
    given["levels"] = None if given["levels"] is None else _levels(given["levels"])
    given["fps"] = None if fps is None else Fraction(str(fps))
    return Options(**given)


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
