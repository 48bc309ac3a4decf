"""The server's public functions."""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder_server.errors import DamageWarning
from decoder_server.pictures.player import play_all, turns
from decoder_server.pictures.reconstruction import Decoded
from decoder_server.stream.collecting.assembly import chunks_of
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.stream.summary import summarise_stream
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError

Model = str | os.PathLike[str]


def decode(
    data: bytes, method: str = "auto", *, model: Model | None = None, as_sent: bool = False
) -> NDArray[np.uint8]:
    """Decode a `.mote` stream to a uint8 array, height x width or height x width x 3 (RGB).

    It has the original's size, or with `as_sent` the size that was coded.
    A damaged stream gives what survives, with a DamageWarning. Raises MotecamError.
    """
    bundle = Bundle(model)
    first, *others = _pictures(data, bundle)
    if others:
        message = f"the stream holds {len(others) + 1} pictures; decode_all gives them all"
        warnings.warn(message, stacklevel=2)
    return _pixels(next(play_all([first], method, bundle)), as_sent)


def decode_all(
    data: bytes, method: str = "auto", *, model: Model | None = None, as_sent: bool = False
) -> Iterator[NDArray[np.uint8]]:
    """Like `decode`, for every picture of a clip, a capture or concatenated files."""
    bundle = Bundle(model)
    return map(partial(_pixels, as_sent=as_sent), play_all(_pictures(data, bundle), method, bundle))


def info(data: bytes, *, model: Model | None = None) -> dict[str, Any]:
    """What `motecam info --json` prints. Nothing is reconstructed."""
    return summarise_stream(chunks_of(as_bytes(data)), Bundle(model))


def each_picture(pictures: list[Received]) -> Iterator[NDArray[np.uint8]]:
    """Unlike `decode_all`, it gives nothing for a frame that was lost."""
    bundle = Bundle()
    return (_pixels(player.play(own, "auto", bundle), False) for own, player, _ in turns(pictures))


def as_bytes(data: object) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise MotecamError(f"the stream must be bytes, not {type(data).__name__}")
    return bytes(data)


def _pictures(data: bytes, bundle: Bundle) -> list[Received]:
    pictures, unreadable = split_stream(as_bytes(data), bundle)
    if unreadable:
        warnings.warn(unreadable_message(unreadable), DamageWarning, stacklevel=3)
    return pictures


def unreadable_message(count: int) -> str:
    return f"{count} more picture(s) lost every packet that describes them, and were skipped"


def _pixels(decoded: Decoded, as_sent: bool) -> NDArray[np.uint8]:
    if decoded.damage:
        warnings.warn(decoded.damage, DamageWarning, stacklevel=3)
    return decoded.pixels(as_sent)
