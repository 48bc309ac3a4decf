"""Reads numbers, sizes and names as people type them."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any

_NUMBER = re.compile(
    r"\s*([-+−]?)([0-9.,'_\s]*[0-9][.]?)(e[-+]?[0-9]{1,3})?\s*([a-z%]*)\s*",  # noqa: RUF001
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_SIZE = re.compile(r"\s*([0-9]{1,9})\s*[xX×*хХ]\s*([0-9]{1,9})\s*")  # noqa: RUF001
MULTIPLES = {
    "": 1,
    "k": 10**3,
    "m": 10**6,
    "g": 10**9,
    "t": 10**12,
    "ki": 2**10,
    "mi": 2**20,
    "gi": 2**30,
}
SECONDS = {"s sec second": 1, "min minute": 60, "h hr hour": 3600, "d day": 86400, "w week": 604800}
SECONDS |= {"mo month": 31 * 86400, "y yr year": 366 * 86400}
LONGEST = 60  # characters


def whole_number(text: str) -> int:
    """Such as 3000, 3,000, 3k, 1.5 MB or 2KiB."""
    value, unit = _split(text, "3000 or 3k", is_whole=True)
    multiple = MULTIPLES.get(re.sub(r"(b|bytes?)$", "", unit))
    # 3.000 is three thousand to half the world.
    if not multiple or (value * multiple).denominator != 1 or (multiple == 1 and "." in text):
        raise _unreadable(text, "3000 or 3k")
    return int(value * multiple)


def duration(text: str) -> float:
    """In seconds. It needs a unit, and a bare m is none, since it may be minutes or months."""
    value, unit = _split(text, "90d or 12h")
    for names, seconds in SECONDS.items():
        is_named = unit in names.split() or (
            len(unit) > 2 and unit.removesuffix("s") in names.split()
        )
        if is_named and 0 < value < 1e12:
            return float(value * seconds)
    raise _unreadable(text, "90d or 12h")


def real_number(text: str) -> float:
    """Such as 0.25 or 0,25."""
    return _real(text, {"": 1}, "0.25")


def share(text: str) -> float:
    """Such as 0.1 or 10%."""
    return _real(text, {"": 1, "%": 100}, "0.1 or 10%")


def frame_rate(text: str) -> Fraction:
    frames, slash, seconds = text.partition("/")
    try:
        (above, unit), (below, other) = (
            _split(part, "") for part in (frames, seconds if slash else "1")
        )
    except ArgumentTypeError:
        raise _unreadable(text, "25, 12.5 or 1/60") from None
    if unit not in ("", "fps") or other or below <= 0 or above < 0:
        raise _unreadable(text, "25, 12.5 or 1/60")
    return above / below


def levels(text: str) -> tuple[float, float]:
    black, colon, white = text.partition(":")
    if not colon:
        raise _unreadable(text, "7800:8400 or -10:35.5")
    return real_number(black), real_number(white)


def size(text: str) -> tuple[int, int] | None:
    found = _SIZE.fullmatch(text)
    return found and (int(found[1]), int(found[2]))


def one_of(names: Iterable[str], others: Mapping[str, str] | None = None) -> Callable[[str], str]:
    """Gives a name as `names` spells it, in any case, or for one of the `others` that mean it."""
    known = {_plain(other): name for other, name in (others or {}).items()}
    known |= {_plain(name): name for name in names}

    def name(text: str) -> str:
        return known.get(_plain(text), text)

    return name


def choice(names: Collection[str]) -> dict[str, Any]:
    """The keywords of `add_argument` for a flag that takes one of them."""
    return {"type": one_of(names), "choices": names}


def _plain(name: str) -> str:
    return re.sub(r"[-_\s]", "", name.lower()).removeprefix("v4l2pixfmt")


def _real(text: str, divisors: Mapping[str, int], example: str) -> float:
    if text.strip().lower().lstrip("+-") in ("inf", "infinity", "nan"):
        return float(text)
    value, unit = _split(text, example)
    if unit not in divisors or abs(value) > 1e300:
        raise _unreadable(text, example)
    return float(value / divisors[unit])


def _split(text: str, example: str, is_whole: bool = False) -> tuple[Fraction, str]:
    if len(text) > LONGEST or not (found := _NUMBER.fullmatch(text)):
        raise _unreadable(text, example)
    sign, digits, exponent, unit = found.groups("")
    digits = re.sub(r"['_\s]", "", digits)
    if _THOUSANDS.fullmatch(digits):
        is_count = is_whole and unit.lower()[:1] in ("", "b")
        if digits.count(",") == 1 and "." not in digits and not is_count:
            either = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
            raise ArgumentTypeError(f"{text!r} could be {either}; write one of those")
        digits = digits.replace(",", "")
    try:
        value = Fraction(digits.replace(",", ".") + exponent)
    except ValueError:
        raise _unreadable(text, example) from None
    return -value if sign not in ("", "+") else value, unit.lower()


def _unreadable(text: str, example: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"cannot read {text!r}; write it like {example}")
