"""Files of keys and tokens, however an editor saved them."""

import codecs
from pathlib import Path

from encoder_node.errors import MotecamError
from encoder_node.link.address import check_name

SHORTEST_SECRET = 16
LARGEST_FILE = 1 << 22


def read_keys(file: Path) -> dict[str, bytes]:
    """Each line is a node's name and its key."""
    keys: dict[str, bytes] = {}
    for number, words in _lines(file):
        try:
            if len(words) != 2:
                raise MotecamError("write a node's name, a space and its key")
            if check_name(words[0]) in keys:
                raise MotecamError(f"{words[0]} already has a key")
            keys[words[0]] = _secret(words[1])
        except MotecamError as error:
            raise MotecamError(f"{file}, line {number}: {error}") from None
    if not keys:
        raise MotecamError(f"{file} holds no keys; write a node's name and its key on each line")
    return keys


def read_token(file: Path) -> bytes:
    words = [word for _, line in _lines(file) for word in line]
    if len(words) != 1:
        raise MotecamError(f"{file} must hold one word, the token")
    return _secret(words[0])


def _secret(word: str) -> bytes:
    if len(word) < SHORTEST_SECRET or not word.isascii():
        raise MotecamError(
            f"a secret needs {SHORTEST_SECRET} or more ASCII characters; try openssl rand -hex 16"
        )
    return word.encode()


def _lines(file: Path) -> list[tuple[int, list[str]]]:
    with file.open("rb") as opened:
        data = opened.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise MotecamError(f"{file} is larger than the limit of {LARGEST_FILE} bytes")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Names and secrets are ASCII, so another code page can only show in a comment.
    text = data.decode("utf-16" if wide else "utf-8-sig", "replace")
    lines = enumerate((line.split() for line in text.splitlines()), 1)
    return [(number, words) for number, words in lines if words and not words[0].startswith("#")]
