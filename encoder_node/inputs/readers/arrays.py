"""Reads arrays of any numeric type, and .npy files."""

from pathlib import Path

import numpy as np
from PIL import Image

from encoder_node.coding.schemes import SCHEMES
from encoder_node.errors import BadPicture, MotecamError
from encoder_node.inputs.photo import Film, Photo, ReadOptions
from encoder_node.picture.layout import Layout, check_size
from encoder_node.picture.levels import Levels, Samples, levels_of, to_8_bits
from encoder_node.picture.pixels import Pixels

MOST_CHANNELS = 4
OVERSHOOT = 0.1  # of floats from 0 to 1, as a resampling filter leaves it


def photo_of_array(array: Samples, asked: ReadOptions, is_bgr: bool = False) -> Photo:
    """Numbers that look like a picture's own, 0 to 1 or whole up to 255, are not stretched."""
    if array.dtype.kind not in "biuf":
        raise MotecamError(f"pixels must be numbers, not {array.dtype}")
    if not is_picture(array.shape):
        raise MotecamError(
            f"pixels must be height x width, with 1 to 4 channels last, not {array.shape}"
        )
    check_size(array.shape[1], array.shape[0])
    if array.dtype.kind == "b":
        array = array * np.uint8(255)
    if is_bgr and array.shape[2:] in ((3,), (4,)):
        array = array[..., [2, 1, 0, 3][: array.shape[2]]]
    levels = asked.levels
    if not levels and array.dtype != np.uint8 and array.dtype.newbyteorder("=") != np.uint16:
        levels = _usual_levels(array)
    photo = photo_of_samples(array, asked, levels)
    return photo._replace(levels=None) if photo.levels == (0, 255) else photo


def photo_of_samples(array: Samples, asked: ReadOptions, levels: Levels | None = None) -> Photo:
    """Grey or RGB, with any last channel of opacity laid on white."""
    array = np.atleast_3d(array)
    has_alpha = array.shape[2] % 2 == 0
    pixels = array[..., :3] if array.shape[2] > 2 else array[..., 0]
    levels = None if array.dtype == np.uint8 else levels or asked.levels
    if array.dtype != np.uint8:
        if missing := np.count_nonzero(np.isnan(pixels)):
            asked.warn(f"{missing} sample(s) are not numbers, and became black")
        levels = levels or (levels_of(pixels, asked.warn) if pixels.ndim == 2 else _of_rgb(pixels))
        pixels = to_8_bits(pixels, levels)
    if has_alpha and array[..., -1].any():  # all zeros are padding
        pixels = _on_white(pixels, array[..., -1])
    return Photo(pixels, Layout.of(pixels), levels=levels if pixels.ndim == 2 else None)


def is_picture(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 or (len(shape) == 3 and 1 <= shape[2] <= MOST_CHANNELS)


def load_array(path: Path) -> Samples:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, OverflowError):
        array = None
    if not isinstance(array, np.ndarray):
        raise BadPicture("not a .npy file of numbers")
    return array


def read_array(asked: ReadOptions) -> Film:
    if asked.path is None:
        raise MotecamError("a .npy array must be a file; on a pipe, send bare samples with --raw")
    array = load_array(asked.path)
    if is_picture(array.shape) or not is_picture(array.shape[1:]) or not len(array):
        return Film(iter([photo_of_array(array, asked)]))
    if array.ndim == 3 and not asked.wants_clip:
        names = " or ".join(name for name, scheme in SCHEMES.items() if scheme.encode_measured)
        raise MotecamError(
            f"the array is {array.shape}; give --fps if that is {len(array)} frames, or for "
            f"measurements the scheme of their patterns: --scheme {names}"
        )
    return Film((photo_of_array(frame, asked) for frame in array), True)


def _usual_levels(array: Samples) -> Levels | None:
    lowest, highest = (float(end.reduce(array, None)) for end in (np.fmin, np.fmax))
    if array.dtype.kind == "f" and lowest >= -OVERSHOOT and highest <= 1 + OVERSHOOT:
        return 0, 1
    return (0, 255) if lowest >= 0 and highest <= 255 and not (array % 1).any() else None


def _of_rgb(pixels: Samples) -> Levels:
    """Stretching would change the colours, so this only finds the scale."""
    finite = pixels[np.isfinite(pixels)] if pixels.dtype.kind == "f" else pixels
    lowest, highest = float(finite.min(initial=0)), float(finite.max(initial=0))
    if pixels.dtype.kind == "f" and lowest >= -OVERSHOOT and highest <= 1 + OVERSHOOT:
        return 0, 1
    if lowest < -OVERSHOOT * highest:
        return lowest, highest
    bits = int(highest / (1 + OVERSHOOT * (pixels.dtype.kind == "f"))).bit_length()
    return 0, float(2 ** max(bits + bits % 2, 8) - 1)


def _on_white(pixels: Pixels, alpha: Samples) -> Pixels:
    opacity = alpha if alpha.dtype == np.uint8 else to_8_bits(alpha, _of_rgb(alpha))
    picture = Image.fromarray(pixels)
    white = Image.new(picture.mode, picture.size, "white")
    return np.asarray(Image.composite(picture, white, Image.fromarray(opacity)))
