"""Between RGB and the node's planes: BT.601 at full range, with chroma halved both ways."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from decoder_server.transforms.arrays import Floats

YCC_FROM_RGB = np.array(
    [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32
)
RGB_FROM_YCC = np.linalg.inv(YCC_FROM_RGB)
BAND_ROWS = 256  # converted at a time, to bound memory


def halve(plane: Floats) -> Floats:
    """The mean of each 2x2 cell."""
    even = pad_to(plane, (plane.shape[0] + 1 & ~1, plane.shape[1] + 1 & ~1))
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / np.float32(4)


def pad_to(plane: Floats, shape: tuple[int, ...]) -> Floats:
    if plane.shape == shape:
        return plane
    return np.pad(plane, [(0, shape[0] - plane.shape[0]), (0, shape[1] - plane.shape[1])], "edge")


def to_bytes(values: Floats) -> NDArray[np.uint8]:
    return np.rint(values.clip(0, 255)).astype(np.uint8)


def merge_planes(planes: list[Floats], limited_range: bool = False) -> NDArray[np.uint8]:
    luma, *chroma = planes
    chroma_gain = np.float32(255 / 224 if limited_range else 1)
    if limited_range:
        luma = (luma - np.float32(16)) * np.float32(255 / 219)
    if not chroma:
        return to_bytes(luma)
    height, width = luma.shape
    halves = [Image.fromarray((plane - np.float32(128)) * chroma_gain) for plane in chroma]
    rgb = np.empty((height, width, 3), np.uint8)
    for top in range(0, height, BAND_ROWS):
        band = luma[top : top + BAND_ROWS]
        box = (0, top / 2, width / 2, (top + len(band)) / 2)
        doubled = [
            np.asarray(half.resize((width, len(band)), Image.Resampling.LANCZOS, box))
            for half in halves
        ]
        rgb[top : top + BAND_ROWS] = to_bytes(np.dstack([band, *doubled]) @ RGB_FROM_YCC.T)
    return rgb
