"""An encoder's memory as bytes, so that a clip can go on in another process.

It is a cache: one that does not fit is ignored, and the clip then starts again with a key frame.
"""

import ctypes
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

CHECK_BYTES = 4


def take_snapshot(state: Any, workspace: NDArray[np.uint8], identity: object) -> bytes:
    numbers = np.array([getattr(owner, name) for owner, name in _numbers(state)], np.int32)
    content = numbers.tobytes() + workspace.tobytes()
    return _check(content, identity) + content


def restore_snapshot(
    snapshot: bytes, state: Any, workspace: NDArray[np.uint8], identity: object
) -> None:
    """Into a state that was prepared in the same way."""
    places, content = list(_numbers(state)), snapshot[CHECK_BYTES:]
    fits = len(content) == 4 * len(places) + len(workspace)
    if fits and snapshot[:CHECK_BYTES] == _check(content, identity):
        numbers = np.frombuffer(content, np.int32, len(places)).tolist()
        for (owner, name), number in zip(places, numbers, strict=True):
            setattr(owner, name, number)
        workspace[:] = np.frombuffer(content, np.uint8, offset=4 * len(places))


def _check(content: bytes, identity: object) -> bytes:
    start = zlib.crc32(repr((version("motecam"), identity)).encode())
    return zlib.crc32(content, start).to_bytes(CHECK_BYTES)


def _numbers(record: Any) -> Iterator[tuple[Any, str]]:
    """All but its pointers and its node, which keeps nothing from one frame to the next."""
    for name, kind in record._fields_:
        if kind is ctypes.c_int32:
            yield record, name
        elif issubclass(kind, ctypes.Array):
            for item in getattr(record, name):
                yield from _numbers(item)
        elif issubclass(kind, ctypes.Structure) and name != "node":
            yield from _numbers(getattr(record, name))
