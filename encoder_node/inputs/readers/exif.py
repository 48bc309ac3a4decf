"""When a photo was taken, and which way up. Any tag may be damaged, or of the wrong type."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any

from numpy.typing import NDArray
from PIL import ExifTags, Image

TAGS = ExifTags.Base
# Each with the tag of its zone. An editor may change the last, but some cameras write no other.
TIMES = (
    (TAGS.DateTimeOriginal, TAGS.OffsetTimeOriginal),
    (TAGS.DateTimeDigitized, TAGS.OffsetTimeDigitized),
    (TAGS.DateTime, TAGS.OffsetTime),
)
TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
TURNED = (5, 6, 7, 8)  # the orientations that swap the sides
_TIME = re.compile(r"\s*(\d{4})\D(\d\d?)\D(\d\d?)\D+(\d\d?):(\d\d?)(?::(\d\d?))?", re.ASCII)
_ZONE = re.compile(r"\s*([+-])([01]\d|2[0-3]):?([0-5]\d)", re.ASCII)


def orientation_of(picture: Image.Image) -> int:
    with suppress(Exception):
        return _orientation(picture.getexif().get(TAGS.Orientation))
    return 1


def upright(picture: Image.Image) -> Image.Image:
    """Pillow's own would write the other tags back, which fails for some."""
    turn = TURNS.get(orientation_of(picture))
    return picture if turn is None else picture.transpose(turn)


def upright_samples(samples: NDArray[Any], orientation: object) -> NDArray[Any]:
    number = _orientation(orientation)
    samples = samples.swapaxes(0, 1) if number in TURNED else samples
    return samples[:: -1 if number in (3, 4, 7, 8) else 1, :: -1 if number in (2, 3, 6, 7) else 1]


def _orientation(value: Any) -> int:
    with suppress(TypeError, ValueError, IndexError, OverflowError):
        number = int(value[0] if isinstance(value, tuple | bytes) else value)
        return number if number in TURNS else 1
    return 1


def time_taken(picture: Image.Image) -> datetime | None:
    """None if no tag holds a real date, as when a camera's clock was never set."""
    tags: dict[int, Any] = {}
    with suppress(Exception):  # Pillow raises many kinds for a damaged EXIF block
        tags |= picture.getexif()
        tags |= picture.getexif().get_ifd(ExifTags.IFD.Exif)
    for time_tag, zone_tag in TIMES:
        if time := _TIME.match(_text(tags.get(time_tag))):
            with suppress(ValueError):
                fields: Any = map(int, time.groups("0"))
                return datetime(*fields).replace(tzinfo=_zone(_text(tags.get(zone_tag))))
    return None


def _zone(text: str) -> timezone | None:
    if not (zone := _ZONE.match(text)):
        return None
    offset = timedelta(hours=int(zone[2]), minutes=int(zone[3]))
    return timezone(-offset if zone[1] == "-" else offset)


def _text(value: object) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
