"""Guesses what raw frames really are, when they do not fit what the user said.

In a picture, a byte is like the one a pixel further on and the one a row below.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from encoder_node.errors import MotecamError
from encoder_node.kernels.pixels import formats
from encoder_node.picture.layout import MAX_FRAME_BYTES, PIXEL_FORMATS, Layout
from encoder_node.picture.pixels import Pixels

SAMPLE_BYTES = 1 << 17  # that are looked at
WIDEST_PADDING = 256  # bytes after a row that a hint considers; more would fit by chance
PLAINLY = 4  # times the squared differences; a smaller lead may be the picture's own pattern
FAMILIES = (formats.BAYER, formats.RGB, formats.GRAYS, formats.PLANAR | formats.PACKED_YUV)
KIN_LEAD = 0.9  # of a format of the same family; at 1 it would have none
CLOSE = 1.2  # a layout that makes a rougher picture than the best by more is not named
MOST_HINTS = 2


def what_would_fit(length: int, layout: Layout, sample: Pixels) -> str:
    """For a file of that length, which starts with `sample`."""
    row = Layout.packed(layout.format, layout.width, layout.height).stride
    widest = min(row + WIDEST_PADDING, MAX_FRAME_BYTES // (2 * layout.height))
    rows = int(length / layout.size * layout.height)
    others = _other_formats(layout)
    others += [replace(layout, stride=stride) for stride in range(row, widest + 1)]
    others = [other for other in others if length and length % other.size == 0]
    for height in range(max(rows - 2, 1), rows + 3):
        with suppress(MotecamError):
            others += [other for other in [replace(layout, height=height)] if other.size == length]
    if not others:
        return "check --raw, --size and --stride"
    first, *rest = _likeliest(others, layout, sample)
    return f"{first} would fit" + "".join(f", and so would {other}" for other in rest)


def doubt_about(frame: Pixels, layout: Layout) -> str | None:
    """A warning, if the frame is plainly not laid out as was said."""
    plane = frame[: layout.stride * layout.height]
    start = max(len(plane) - SAMPLE_BYTES, 0) // (2 * layout.stride) * layout.stride
    sample = plane[start : start + SAMPLE_BYTES]
    apart = 2 if layout.pixel_format.is_among(formats.BAYER) else 1  # rows, to the same colours
    if len(sample) < 8 * apart * layout.stride or layout.width < 16:
        return None
    lags = np.arange(apart * layout.stride // 5, apart * (4 * layout.stride + WIDEST_PADDING))
    lags = lags[(lags < len(sample) // 2) & (lags % apart == 0) & (lags > 16)]
    roughness = _roughness_by_lag(sample)
    best = int(lags[roughness[lags].argmin()]) if len(lags) else 0
    if best and roughness[apart * layout.stride] > PLAINLY * (roughness[best] + 1):
        stride = best // apart
        others = [other for other in _other_formats(layout) if other.stride in (stride, best // 2)]
        if hints := _likeliest([*others, *_with_stride(layout, stride)], layout, sample):
            return f"its rows seem to be sheared; try {', or '.join(hints)}"
    return _doubt_about_words(plane.reshape(layout.height, -1), layout)


def _doubt_about_words(rows: Pixels, layout: Layout) -> str | None:
    """Of a 16-bit sample, the high byte changes far less than the low one."""
    if layout.format[-1] == "8" and layout.pixel_format.group_bytes == 1:
        wide = "gray16le" if layout.format == "gray8" else f"{layout.format[:-1]}16"
        steps = np.abs(rows[:, 4 : layout.width].astype(int) - rows[:, : layout.width - 4])
        if steps[:, ::2].mean() > 2 * PLAINLY * (steps[:, 1::2].mean() + 0.1):
            return f"its samples seem to have two bytes each; try --raw {wide}"
    if layout.pixel_format.is_among(formats.GRAY16):
        rows = rows[:, : 2 * layout.width]
        little, big = (np.abs(np.diff(rows.view(f"{o}u2").astype(int))).mean() for o in "<>")
        own, other, name = (
            (little, big, "be") if layout.format[-2:] == "le" else (big, little, "le")
        )
        if own > PLAINLY * other and np.ptp(rows[:, ::2]) and np.ptp(rows[:, 1::2]):
            return f"its bytes seem to be swapped; try --raw gray16{name}"
    return None


def _with_stride(layout: Layout, stride: int) -> list[Layout]:
    """Rows that are too short for their width must have another."""
    with suppress(MotecamError):
        return [replace(layout, stride=stride)]
    _, group_bytes, group_pixels, *_ = layout.pixel_format
    with suppress(MotecamError):
        return [replace(layout, width=stride // group_bytes * group_pixels, stride=stride)]
    return []


def _other_formats(layout: Layout) -> list[Layout]:
    """A mosaic keeps its pattern."""
    others = []
    for name in PIXEL_FORMATS:
        is_mosaic = name.startswith("bayer")
        if name != layout.format and (not is_mosaic or name[:10] == layout.format[:10]):
            with suppress(MotecamError):
                others.append(Layout.packed(name, layout.width, layout.height))
    return others


def _likeliest(others: list[Layout], given: Layout, sample: Pixels) -> list[str]:
    """In words. Of formats that the bytes cannot tell apart, only the first is named."""
    sample = sample[:SAMPLE_BYTES]
    roughness = _roughness_by_lag(sample)

    def family(layout: Layout) -> int:
        return next(mask for mask in FAMILIES if layout.pixel_format.is_among(mask))

    def unlikeliness(layout: Layout) -> tuple[float, bool, bool]:
        pixel_format = layout.pixel_format
        apart = 2 if pixel_format.is_among(formats.BAYER) else 1
        across = pixel_format.group_bytes * (apart if pixel_format.group_pixels == 1 else 1)
        found = roughness.take([across, apart * layout.stride], mode="clip").sum() + 1
        if pixel_format.is_among(formats.PACKED_YUV):  # its luma is half as far apart
            found += max(roughness.take(2, mode="clip") - roughness.take(4, mode="clip"), 0)
        is_bgr = ("bgr" in layout.format[:3]) != ("bgr" in given.format[:3])
        is_deep = pixel_format.is_among(formats.DEEP_BAYER) and not _fills(
            sample, pixel_format.bits
        )
        return found * (KIN_LEAD if family(layout) == family(given) else 1), is_bgr, is_deep

    hints: dict[Any, str] = {}
    ranked = sorted(others, key=unlikeliness)
    for other in ranked:
        if unlikeliness(other)[0] > CLOSE * unlikeliness(ranked[0])[0]:
            break
        if other.format != given.format:
            hints.setdefault("format", f"--raw {other.format}")
        elif (other.width, other.height) != (given.width, given.height):
            hints.setdefault("size", f"--size {other.width}x{other.height}")
        else:
            hints.setdefault("stride", f"--stride {other.stride}")
    return list(hints.values())[:MOST_HINTS]


def _fills(sample: Pixels, bits: int) -> bool:
    return int(sample[1::2].max(initial=0)).bit_length() + 8 in (bits - 1, bits)


def _roughness_by_lag(sample: Pixels) -> NDArray[np.float64]:
    """The mean squared difference between bytes that lie so far apart."""
    values = sample.astype(float) if len(sample) else np.zeros(1)
    count = len(values)
    products = np.fft.irfft(np.abs(np.fft.rfft(values, 2 << count.bit_length())) ** 2)[:count]
    squares = np.cumsum(values**2)[::-1] + np.cumsum(values[::-1] ** 2)[::-1]
    return np.maximum(squares - 2 * products, 0) / np.arange(count, 0, -1)
