"""What a picture says of itself, and how the kernels take it."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from encoder_node.errors import MotecamError
from encoder_node.kernels.format.labels import IS_DETAIL, MAX_TEXT, MINUTES_PER_ZONE

EPOCH = datetime(1970, 1, 1)
DIGITS, LEAST_EXPONENT, LARGEST_LEVEL = 9, -128, 1e135  # of a stretch
SECONDS = range(1, 1 << 32)  # that a stream can hold


class Detail(NamedTuple):
    """A picture that answers a request belongs at this place in the one with that key."""

    key: int
    left: int
    top: int


@dataclass(frozen=True)
class Labels:
    taken: datetime | None = None  # with a zone only if that is known
    source: str | None = None
    note: str | None = None
    stretch: tuple[float, float] | None = None  # what black and white stand for
    detail: Detail | None = None

    def __post_init__(self) -> None:
        if self.taken is not None and not isinstance(self.taken, datetime):
            raise MotecamError(f"taken must be a datetime, not {self.taken!r}")
        if self.taken is not None and not can_carry(self.taken):
            raise MotecamError(f"the time must be after 1970 began and before 2106: {self.taken}")
        for name, text in ("source", self.source), ("note", self.note):
            if text is not None and not isinstance(text, str):
                raise MotecamError(f"the {name} must be text, not {text!r}")
            if (size := len(text_bytes(text))) > MAX_TEXT:
                raise MotecamError(f"the {name} has {size} bytes, and the limit is {MAX_TEXT}")

    def settings(self) -> dict[str, int]:
        """Their fields in kernels.core.state.Settings."""
        key, left, top = self.detail or (0, 0, 0)
        detail = {
            "detail_of": key | IS_DETAIL * bool(self.detail),
            "detail_left": left,
            "detail_top": top,
        }
        return self._time_settings() | _stretch_settings(*self.stretch or (0, 0)) | detail

    def _time_settings(self) -> dict[str, int]:
        taken = self.taken
        if taken is None:
            return {"taken": 0, "zone_known": 0, "zone_minutes": 0}
        offset = taken.utcoffset()
        if offset and offset % timedelta(minutes=MINUTES_PER_ZONE):
            taken, offset = taken.astimezone(UTC), timedelta()
        seconds = _clock_seconds(taken)
        return {
            "taken": seconds - (seconds >> 31 << 32),
            "zone_known": int(offset is not None),
            "zone_minutes": (offset or timedelta()) // timedelta(minutes=1),
        }


def can_carry(taken: datetime) -> bool:
    return _clock_seconds(taken) in SECONDS


def text_bytes(text: str | None) -> bytes:
    """UTF-8. A file's name that is not keeps its own bytes."""
    try:
        return (text or "").encode(errors="surrogateescape")
    except UnicodeEncodeError:
        raise MotecamError(f"{text!r} is not valid text") from None


def ending_of(path: str) -> str:
    """As much of a path as a label holds, from its end."""
    if len(text_bytes(path)) <= MAX_TEXT:
        return path
    return "..." + text_bytes(path)[3 - MAX_TEXT :].decode(errors="ignore")


def _stretch_settings(black: float, white: float) -> dict[str, int]:
    """To nine digits."""
    digits = math.floor(math.log10(max(abs(black), abs(white), 10.0**LEAST_EXPONENT))) + 1
    is_whole = black % 1 == white % 1 == 0
    exponent = 0 if is_whole and digits <= DIGITS else max(digits - DIGITS, LEAST_EXPONENT)
    black, white = (round(Fraction(end) / Fraction(10) ** exponent) for end in (black, white))
    return {"stretch_black": black, "stretch_white": white, "stretch_exponent": exponent}


def _clock_seconds(taken: datetime) -> int:
    return (taken.replace(tzinfo=None) - EPOCH) // timedelta(seconds=1)


NO_LABELS = Labels()
