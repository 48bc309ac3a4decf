"""The time at which a photo was taken."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any

from PIL import ExifTags, Image

TAGS = ExifTags.Base
# Each with the tag of its zone. An editor may change the last, but some cameras write no other.
TIMES = (
    (TAGS.DateTimeOriginal, TAGS.OffsetTimeOriginal),
    (TAGS.DateTimeDigitized, TAGS.OffsetTimeDigitized),
    (TAGS.DateTime, TAGS.OffsetTime),
)
_TIME = re.compile(r"\s*(\d{4})\D(\d\d?)\D(\d\d?)\D+(\d\d?):(\d\d?)(?::(\d\d?))?", re.ASCII)
_ZONE = re.compile(r"\s*([+-])([01]\d|2[0-3]):?([0-5]\d)", re.ASCII)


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
