"""Reads a picture through Pillow, as a viewer would show it."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import numpy as np
from PIL import Image, features
from PIL.JpegImagePlugin import JpegImageFile

from encoder_node.errors import BadPicture, MotecamError
from encoder_node.inputs.photo import Film, Photo, ReadOptions
from encoder_node.inputs.readers.arrays import photo_of_samples
from encoder_node.inputs.readers.exif import TURNED, orientation_of, time_taken, upright
from encoder_node.kernels.planning.settings import MAX_LEVEL, MAX_PIXELS
from encoder_node.picture.layout import Layout, check_size
from encoder_node.picture.pixels import Pixels

FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "PPM", "WEBP", "GIF", "AVIF")
NOT_A_PICTURE = "not a PNG, JPEG, BMP, TIFF, PNM, WebP, GIF or AVIF picture"
GRAY_MODES = {"1", "L", "LA", "La"}


@contextmanager
def reading() -> Iterator[None]:
    """Libraries raise errors of every kind for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (MotecamError, MemoryError):
        raise
    except Image.UnidentifiedImageError:
        raise BadPicture("the picture's header is damaged") from None
    except Image.DecompressionBombError:
        raise BadPicture(f"the picture has more than the limit of {MAX_PIXELS} pixels") from None
    except Exception as error:
        raise BadPicture(f"the picture is damaged: {error or type(error).__name__}") from None


def open_picture(data: bytes) -> Image.Image:
    if data[4:8] == b"ftyp" and not features.check("avif"):
        raise MotecamError("this Pillow cannot read AVIF; upgrade it")
    with reading():
        picture = Image.open(io.BytesIO(data), formats=FORMATS)
    check_size(*picture.size)
    return picture


def read_frames(data: bytes, asked: ReadOptions) -> Film:
    """A still, or an animation at the rate of its first frame."""
    picture = open_picture(data)
    with reading():
        count = getattr(picture, "n_frames", 1)
        first = int(picture.info.get("default_image", False) and count > 1)  # an APNG's poster
        picture.seek(first)
    photo = photo_of_image(picture, asked)
    milliseconds = round(picture.info.get("duration") or 0)

    def photos() -> Iterator[Photo]:
        yield photo
        for index in range(first + 1, count):
            with reading():
                picture.seek(index)
            yield photo_of_image(picture, asked)._replace(taken=None)
            if abs((picture.info.get("duration") or 0) - milliseconds) > 10:
                asked.warn("its frames last for different times, which a clip does not keep")

    is_clip = count - first > 1
    return Film(
        photos(), is_clip, Fraction(1000, milliseconds) if is_clip and milliseconds else None
    )


def photo_of_image(picture: Image.Image, asked: ReadOptions, is_clip: bool = False) -> Photo:
    check_size(*picture.size)
    with reading():
        reduced, original = _reduce(picture, asked, is_clip)
        largest = _largest_sample(picture)
        picture.load()  # which turns a TIFF by itself
        taken = time_taken(picture)
        picture = upright(picture)
        if picture.mode.startswith(("I", "F")):
            samples = np.asarray(picture)
            if largest != MAX_LEVEL:
                samples = np.rint(samples * (largest / MAX_LEVEL)).astype(np.uint16)
            return photo_of_samples(samples, asked)._replace(taken=taken)
        pixels = _pixels(picture)
    return Photo(pixels, replace(Layout.of(pixels), reduced=reduced, original=original), taken)


def to_gray(pixels: Pixels) -> Pixels:
    return np.asarray(Image.fromarray(pixels).convert("L"))


def _reduce(
    picture: Image.Image, asked: ReadOptions, is_clip: bool
) -> tuple[int, tuple[int, int] | None]:
    """The factor, and if it is not 1 the upright size before."""
    if asked.reducer is None or not isinstance(picture, JpegImageFile):
        return 1, None
    orientation = orientation_of(picture)
    width, height = picture.size
    size = (height, width) if orientation in TURNED else (width, height)
    layout = Layout.packed("gray8" if picture.mode == "L" else "rgb888", *size)
    for factor in asked.reducer(layout, is_clip):
        # Mirroring would bring a part of a cell from the far edge to the near one.
        is_aligned = orientation == 1 or width % factor == height % factor == 0
        if is_aligned and min(width, height) >= 2 * factor:
            picture.draft(None, (width // factor, height // factor))
            if picture.size != (width, height):
                return factor, size
    return 1, None


def _largest_sample(picture: Image.Image) -> int:
    """Pillow scales a deep PGM to 16 bits, which would lose its units."""
    tiles = getattr(picture, "tile", None)
    if picture.format == "PPM" and picture.mode == "I" and tiles and tiles[0][0] != "raw":
        return int(tiles[0][3][-1])
    return MAX_LEVEL


def _pixels(picture: Image.Image) -> Pixels:
    mode = "L" if picture.mode in GRAY_MODES else "RGB"
    if picture.has_transparency_data:
        white = Image.new("RGBA", picture.size, "white")
        picture = Image.alpha_composite(white, picture.convert("RGBA"))
    return np.asarray(picture if picture.mode == mode else picture.convert(mode))
