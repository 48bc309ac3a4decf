"""Other codecs, each at its best setting and its best size within a byte budget."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, features

from decoder_server.evaluation.quality import psnr

Pixels = NDArray[np.uint8]
SIZE_RATIO = 2**0.5  # between the sides of the sizes that are tried


@dataclass(frozen=True)
class Coded:
    """`size` exceeds the budget when the codec cannot get that small."""

    size: int
    pixels: Pixels


def by_quality(codec: str, pixels: Pixels, budget: int, **settings: Any) -> Coded:
    low, high = 0, 100
    while low < high:
        quality = (low + high + 1) // 2
        fits = len(_save(pixels, codec, quality=quality, **settings)) <= budget
        low, high = (quality, high) if fits else (low, quality - 1)
    return _load(_save(pixels, codec, quality=low, **settings), pixels)


jpeg = partial(by_quality, "JPEG", optimize=True)
webp = partial(by_quality, "WEBP", method=6)
avif = partial(by_quality, "AVIF", speed=6, advanced={"tune": "psnr"})


def jpeg2000(pixels: Pixels, budget: int) -> Coded:
    """The 9/7 wavelet, as a bare code stream."""
    settings = {"irreversible": True, "no_jp2": True, "mct": int(pixels.ndim == 3)}
    target = budget
    for _ in range(6):
        file = _save(pixels, "JPEG2000", quality_layers=[max(pixels.size / target, 1)], **settings)
        if len(file) <= budget:
            break
        target = max(target - 2 * (len(file) - budget), 1)
    return _load(file, pixels)


class Peer(NamedTuple):
    code: Callable[[Pixels, int], Coded]
    feature: str  # of Pillow
    rates: tuple[float, float]  # bits per coded pixel, between which its best size lies
    longest_side: int

    @property
    def is_available(self) -> bool:
        return self.feature in features.get_supported()

    def at_best_size(self, pixels: Pixels, budget: int) -> Coded:
        """Shrunk and enlarged with Lanczos. If no size fits, the smallest file."""
        photo = Image.fromarray(pixels)

        def at(size: tuple[int, int]) -> Coded:
            coded = self.code(np.asarray(photo.resize(size, Image.Resampling.LANCZOS)), budget)
            copy = Image.fromarray(coded.pixels).resize(photo.size, Image.Resampling.LANCZOS)
            return Coded(coded.size, np.asarray(copy))

        tried = map(at, self._sizes(photo.size, budget))
        return min(tried, key=lambda coded: (max(coded.size, budget), -psnr(pixels, coded.pixels)))

    def _sizes(self, full: tuple[int, int], budget: int) -> Iterator[tuple[int, int]]:
        scale = max(max(full) / self.longest_side, 1)
        while True:
            width, height = (max(round(side / scale), 1) for side in full)
            rate = 8 * budget / (width * height)
            if rate >= self.rates[0]:
                yield width, height
            if rate * SIZE_RATIO**2 > self.rates[1]:
                return
            scale *= SIZE_RATIO


PEERS = {
    "JPEG": Peer(jpeg, "jpg", (0.15, 3.6), 65500),
    "JPEG 2000": Peer(jpeg2000, "jpg_2000", (0.02, 1.0), 65535),
    "WebP": Peer(webp, "webp", (0.05, 1.0), 16383),
    "AVIF": Peer(avif, "avif", (0.03, 1.7), 16384),
}


def _save(pixels: Pixels, codec: str, **settings: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, codec, **settings)
    return file.getvalue()


def _load(file: bytes, like: Pixels) -> Coded:
    picture = Image.open(io.BytesIO(file)).convert("RGB" if like.ndim == 3 else "L")
    return Coded(len(file), np.asarray(picture))
