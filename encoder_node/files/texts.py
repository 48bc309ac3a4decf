"""Reads a text file that a user wrote, however an editor saved it."""

import codecs
import re
from pathlib import Path

from encoder_node.errors import MotecamError

LARGEST_FILE = 1 << 22
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\x1a]")


def read_text(file: Path) -> str:
    with file.open("rb") as opened:
        data = opened.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise MotecamError(f"{file} is larger than the limit of {LARGEST_FILE} bytes")
    return decode_text(data)


def decode_text(data: bytes) -> str:
    return "".join(f"{line}\n" for line in _INVISIBLE.sub("", _decoded(data)).splitlines())


def _decoded(data: bytes) -> str:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:  # what matters is ASCII, and Windows' curly quotes
        return data.decode("cp1252", "replace")
