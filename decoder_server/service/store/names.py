"""A picture's name: when its first packet came, and its key."""

import re
from datetime import UTC, datetime, timedelta

PICTURE_NAME = re.compile(r"\d{8}T\d{6}\.\d{6}Z-[0-9a-f]{6}", re.ASCII)
STAMP = "%Y%m%dT%H%M%S.%fZ"
CLOCK_SLACK = timedelta(seconds=60)  # a clock that goes back further was wrong, or is now


def new_name(key: int, after: str | None) -> str:
    """Later than the node's last name, even if the clock has been set back a little."""
    now = datetime.now(UTC)
    if after is not None and time_of(after) - now < CLOCK_SLACK:
        now = max(now, time_of(after) + timedelta(microseconds=1))
    return f"{now.strftime(STAMP)}-{key:06x}"


def time_of(name: str) -> datetime:
    return datetime.fromisoformat(name.partition("-")[0])


def key_of(name: str) -> int:
    return int(name[-6:], 16)


def horizon() -> str:
    """Names beyond it are of a wrong clock, and must not stay the latest for years."""
    return (datetime.now(UTC) + CLOCK_SLACK).strftime(STAMP)
