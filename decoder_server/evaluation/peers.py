"""JPEG and JPEG 2000, each at its best setting within a byte budget."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Pixels = NDArray[np.uint8]


@dataclass(frozen=True)
class Coded:
    """`size` exceeds the budget when the codec cannot get that small."""

    size: int
    pixels: Pixels


def jpeg(pixels: Pixels, budget: int) -> Coded:
    """With optimised Huffman tables."""
    low, high = 1, 100
    while low < high:
        quality = (low + high + 1) // 2
        fits = len(_save(pixels, "JPEG", quality=quality, optimize=True)) <= budget
        low, high = (quality, high) if fits else (low, quality - 1)
    return _load(_save(pixels, "JPEG", quality=low, optimize=True))


def jpeg2000(pixels: Pixels, budget: int) -> Coded:
    """The 9/7 wavelet, as a bare code stream."""
    settings = {"irreversible": True, "no_jp2": True, "mct": int(pixels.ndim == 3)}
    target = budget
    for _ in range(6):
        file = _save(pixels, "JPEG2000", quality_layers=[max(pixels.size / target, 1)], **settings)
        if len(file) <= budget:
            break
        target = max(target - 2 * (len(file) - budget), 1)
    return _load(file)


PEERS: dict[str, Callable[[Pixels, int], Coded]] = {"JPEG": jpeg, "JPEG 2000": jpeg2000}


def _save(pixels: Pixels, codec: str, **settings: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, codec, **settings)
    return file.getvalue()


def _load(file: bytes) -> Coded:
    return Coded(len(file), np.asarray(Image.open(io.BytesIO(file))))
