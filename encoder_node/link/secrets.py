"""Files of keys and tokens, however an editor saved them."""

import re
from pathlib import Path

from encoder_node.errors import MotecamError
from encoder_node.files.texts import read_text
from encoder_node.link.address import check_name

SHORTEST_SECRET = 16
_WORD = re.compile(
    r"""(?:"([^"]*)"|'([^']*)'|[“„]([^“”]*)[“”]|[\u2018\u2019]([^\u2019]*)\u2019)(?=\s|#|$)|(\S+)"""
)


def read_secrets(file: Path) -> dict[str, bytes]:
    """Each line is a node's name and its secret, which the user knows as its key."""
    secrets: dict[str, bytes] = {}
    for number, words in _lines(file, 2):
        try:
            if len(words) != 2:
                raise MotecamError("write a node's name, a space and its key")
            if check_name(words[0]) in secrets:
                raise MotecamError(f"{words[0]} already has a key")
            secrets[words[0]] = _secret(words[1])
        except MotecamError as error:
            raise MotecamError(f"{file}, line {number}: {error}") from None
    if not secrets:
        raise MotecamError(f"{file} holds no keys; write a node's name and its key on each line")
    return secrets


def read_token(file: Path) -> bytes:
    words = [word for _, line in _lines(file, 1) for word in line]
    if len(words) != 1:
        raise MotecamError(f"{file} must hold one word, the token")
    return _secret(words[0])


def _secret(word: str) -> bytes:
    if len(word) < SHORTEST_SECRET or not word.isascii():
        raise MotecamError(
            f"a secret needs {SHORTEST_SECRET} or more ASCII characters; try openssl rand -hex 16"
        )
    return word.encode()


def _lines(file: Path, wanted: int) -> list[tuple[int, list[str]]]:
    """Each with its number and its words. A secret may itself start with #, or hold one."""
    lines = []
    for number, line in enumerate(read_text(file).splitlines(), 1):
        words: list[str] = []
        for found in _WORD.finditer(line):
            is_comment = not words or len(words) >= wanted or len(found[0]) < SHORTEST_SECRET
            if found[0][0] == "#" and is_comment:
                break
            words.append(next(group for group in found.groups() if group is not None))
        lines += [(number, words)] * bool(words)
    return lines
