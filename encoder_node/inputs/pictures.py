"""Reads a picture file as a viewer would show it."""

import io
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from encoder_node.errors import MotecamError
from encoder_node.kernels.settings import MAX_PIXELS
from encoder_node.layout import check_size
from encoder_node.levels import to_8_bits

FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "PPM", "WEBP", "GIF")
SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pbm", ".pgm", ".ppm", ".pnm"}
SUFFIXES |= {".webp", ".gif"}
PHOTOMETRIC, WHITE_IS_ZERO = 262, 0  # a TIFF tag, and one of its values
GRAY_MODES = {"1", "L", "LA"}


def read_picture(data: bytes, levels: tuple[int, int] | None = None) -> NDArray[np.uint8]:
    """Grey or RGB pixels, upright, with any transparency laid on white."""
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(data), formats=FORMATS)
            check_size(*picture.size)
            is_negative = _is_deep(picture) and picture.getexif().get(PHOTOMETRIC) == WHITE_IS_ZERO
            pixels = _pixels(ImageOps.exif_transpose(picture), levels)
            return ~pixels if is_negative else pixels  # Pillow inverts only up to 8 bits
    except MotecamError:
        raise
    except Image.UnidentifiedImageError:
        raise MotecamError("not a PNG, JPEG, BMP, TIFF, PNM, WebP or GIF picture") from None
    except Image.DecompressionBombError:
        raise MotecamError(f"the picture has more than the limit of {MAX_PIXELS} pixels") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise MotecamError(f"the picture is damaged: {error}") from None


def pictures_in(folder: Path) -> list[Path]:
    """By name, subfolders included. Hidden files are left out: they are often half written."""
    named = (path for path in folder.rglob("[!.]*") if path.suffix.lower() in SUFFIXES)
    return sorted(path for path in named if path.is_file())


def to_gray(pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return np.asarray(Image.fromarray(pixels).convert("L"))


def _is_deep(picture: Image.Image) -> bool:
    return picture.mode.startswith(("I", "F"))


def _pixels(picture: Image.Image, levels: tuple[int, int] | None) -> NDArray[np.uint8]:
    if _is_deep(picture):
        return to_8_bits(np.asarray(picture), levels)
    mode = "L" if picture.mode in GRAY_MODES else "RGB"
    if picture.has_transparency_data:
        white = Image.new("RGBA", picture.size, "white")
        picture = Image.alpha_composite(white, picture.convert("RGBA"))
    return np.asarray(picture.convert(mode))
