"""A digest of all that decides some kernels' machine code."""

import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import version
from importlib.util import source_hash
from pathlib import Path
from typing import Any, get_args

from encoder_node.kernels.core.subset import Struct, Table, is_kernel


def fingerprint(entries: Iterable[Any], target: object = None) -> str:
    """It follows calls, constants and structs, so a change elsewhere compiles nothing again."""
    facts: list[object] = [target, _compiler()]
    waiting, seen = list(entries), set()
    while waiting:
        item = waiting.pop()
        facts.append((item.__module__, item.__name__))
        if item not in seen:
            seen.add(item)
            facts += _facts(item, waiting)
    return digest(repr(facts).encode()).hex()


def digest(data: bytes) -> bytes:
    """Python's own hash for its caches. hashlib would load OpenSSL, at 4 MB."""
    return source_hash(data)


def _facts(item: Any, reached: list[Any]) -> Iterator[object]:
    for name, kind in item.__annotations__.items():
        yield name, kind
        for inner in kind, *get_args(kind):
            if isinstance(inner, type) and issubclass(inner, Struct):
                reached.append(inner)
    if not is_kernel(item):
        return
    code = item.__code__
    yield code.co_code, code.co_consts, code.co_names, vars(item)
    for value in map(item.__globals__.get, code.co_names):
        if is_kernel(value):
            reached.append(value)
        elif isinstance(value, Table):
            yield value.kind.code, value.values
        else:
            yield value if isinstance(value, int) else getattr(value, "__name__", None)


@cache
def _compiler() -> tuple[object, ...]:
    own = (file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    return digest(b"".join(own)), sys.version, version("numba"), version("llvmlite")
