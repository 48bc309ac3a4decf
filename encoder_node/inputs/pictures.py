"""Reads a picture file as a viewer would show it."""

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageOps
from PIL.JpegImagePlugin import JpegImageFile

from encoder_node.errors import BadPicture, MotecamError
from encoder_node.inputs.exif import time_taken
from encoder_node.kernels.planning.settings import MAX_PIXELS
from encoder_node.layout import Layout, check_size
from encoder_node.levels import to_8_bits

FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "PPM", "WEBP", "GIF")
SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pbm", ".pgm", ".ppm", ".pnm"}
SUFFIXES |= {".webp", ".gif"}
PHOTOMETRIC, WHITE_IS_ZERO = 262, 0  # a TIFF tag, and one of its values
GRAY_MODES = {"1", "L", "LA"}
TURNED = (5, 6, 7, 8)  # the orientations that swap the sides
MOVED = (2, 3, 4, *TURNED)

# Given a JPEG's upright layout, the factors by which it may be read smaller, the best first.
Reducer = Callable[[Layout], list[int]]


class Photo(NamedTuple):
    pixels: NDArray[np.uint8]
    layout: Layout
    taken: datetime | None


def read_picture(data: bytes, levels: tuple[int, int] | None = None) -> NDArray[np.uint8]:
    """Grey or RGB pixels, upright, with any transparency laid on white."""
    return read_photo(data, levels).pixels


def read_photo(
    data: bytes, levels: tuple[int, int] | None = None, reducer: Reducer | None = None
) -> Photo:
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(data), formats=FORMATS)
            check_size(*picture.size)
            is_negative = _is_deep(picture) and picture.getexif().get(PHOTOMETRIC) == WHITE_IS_ZERO
            reduced, original = _reduce(picture, reducer)
            taken = time_taken(picture)
            ImageOps.exif_transpose(picture, in_place=True)
            pixels = _pixels(picture, levels)
            layout = replace(Layout.of(pixels), reduced=reduced, original=original)
            # Pillow inverts only up to 8 bits.
            return Photo(~pixels if is_negative else pixels, layout, taken)
    except MotecamError:
        raise
    except Image.UnidentifiedImageError:
        raise BadPicture("not a PNG, JPEG, BMP, TIFF, PNM, WebP or GIF picture") from None
    except Image.DecompressionBombError:
        raise BadPicture(f"the picture has more than the limit of {MAX_PIXELS} pixels") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise BadPicture(f"the picture is damaged: {error}") from None


def pictures_in(folder: Path) -> list[Path]:
    """By name, subfolders included. Hidden files are left out: they are often half written."""
    named = (path for path in folder.rglob("[!.]*") if path.suffix.lower() in SUFFIXES)
    return sorted(path for path in named if path.is_file())


def to_gray(pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return np.asarray(Image.fromarray(pixels).convert("L"))


def _reduce(picture: Image.Image, reducer: Reducer | None) -> tuple[int, tuple[int, int] | None]:
    """The factor, and if it is not 1 the upright size before."""
    if reducer is None or not isinstance(picture, JpegImageFile):
        return 1, None
    orientation = picture.getexif().get(ExifTags.Base.Orientation)
    width, height = picture.size
    upright = (height, width) if orientation in TURNED else (width, height)
    for factor in reducer(Layout.packed("gray8" if picture.mode == "L" else "rgb888", *upright)):
        # Mirroring would bring a part of a cell from the far edge to the near one.
        is_aligned = orientation not in MOVED or width % factor == height % factor == 0
        if is_aligned and min(width, height) >= 2 * factor:
            picture.draft(None, (width // factor, height // factor))
            if picture.size != (width, height):
                return factor, upright
    return 1, None


def _is_deep(picture: Image.Image) -> bool:
    return picture.mode.startswith(("I", "F"))


def _pixels(picture: Image.Image, levels: tuple[int, int] | None) -> NDArray[np.uint8]:
    if _is_deep(picture):
        return to_8_bits(np.asarray(picture), levels)
    mode = "L" if picture.mode in GRAY_MODES else "RGB"
    if picture.has_transparency_data:
        white = Image.new("RGBA", picture.size, "white")
        picture = Image.alpha_composite(white, picture.convert("RGBA"))
    return np.asarray(picture if picture.mode == mode else picture.convert(mode))
