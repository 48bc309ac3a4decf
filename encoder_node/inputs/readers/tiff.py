"""Reads a TIFF's pages. Pillow takes those of 8 bits, and tifffile those that hold numbers."""

import io
import logging
from contextlib import suppress
from typing import Any

import numpy as np
import tifffile

from encoder_node.errors import BadPicture
from encoder_node.inputs.photo import Film, Photo, ReadOptions
from encoder_node.inputs.readers.arrays import MOST_CHANNELS, photo_of_samples
from encoder_node.inputs.readers.exif import TAGS, time_taken, upright_samples
from encoder_node.inputs.readers.pictures import open_picture, photo_of_image, reading
from encoder_node.picture.layout import check_size

MOSAICS = tifffile.PHOTOMETRIC.CFA, tifffile.PHOTOMETRIC.LINEAR_RAW
RAW_CURE = "save a JPEG beside it, or develop it first"
logging.getLogger("tifffile").addHandler(logging.NullHandler())  # its errors are raised as well


def read_tiff(data: bytes, asked: ReadOptions) -> Film:
    """Several pages are a clip. Thumbnails and masks are not pages."""
    with reading():
        every = list(tifffile.TiffFile(io.BytesIO(data)).pages)
        if not every:
            raise BadPicture("the TIFF has no picture")
        first = every[0].aspage()
        if first.is_dng:
            raise BadPicture(f"it is a DNG, a sensor's raw data, which cannot be read; {RAW_CURE}")
        if any(page.keyframe.photometric in MOSAICS for page in (first, *(first.pages or ()))):
            raise BadPicture(f"it is a camera's raw file, which cannot be read; {RAW_CURE}")
        pages = [(n, page.aspage()) for n, page in enumerate(every)]
        pages = [(n, p) for n, p in pages if not (p.is_reduced or p.is_mask)]
        if not pages:
            raise BadPicture(f"it shows only a thumbnail, as a camera's raw file does; {RAW_CURE}")
    return Film((_read_page(data, *page, asked) for page in pages), len(pages) > 1)


def _read_page(data: bytes, index: int, page: Any, asked: ReadOptions) -> Photo:
    is_unsigned = page.sampleformat == tifffile.SAMPLEFORMAT.UINT
    is_numeric = not is_unsigned or page.bitspersample not in (1, 2, 4, 8)
    is_plain = page.photometric <= tifffile.PHOTOMETRIC.RGB
    if not is_numeric or not is_plain:
        picture = open_picture(data)
        with reading():
            picture.seek(index)
        return photo_of_image(picture, asked)
    check_size(page.imagewidth, page.imagelength)
    if page.samplesperpixel > MOST_CHANNELS or page.imagedepth > 1 or page.dtype is None:
        raise BadPicture(f"the TIFF's samples, {page.shape} of them, are not a picture")
    if page.dtype.kind == "c":
        raise BadPicture("the TIFF holds complex numbers; save their magnitudes")
    with reading():
        photo = photo_of_samples(_samples(data, index, page), asked)
    if photo.levels and page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        photo = photo._replace(pixels=~photo.pixels, levels=photo.levels[::-1])
    with suppress(BadPicture):
        photo = photo._replace(taken=time_taken(open_picture(data)) if index == 0 else None)
    return photo


def _samples(data: bytes, index: int, page: Any) -> Any:
    """Without its optional codecs, tifffile lacks LZW, some predictors and odd depths."""
    try:
        samples = page.asarray()
    except (ValueError, NotImplementedError, ImportError) as error:
        if "imagecodecs" not in str(error) and not isinstance(error, NotImplementedError):
            raise
        return _through_pillow(data, index, page)
    samples = np.moveaxis(samples, 0, -1) if page.axes == "SYX" else samples
    return upright_samples(samples, page.tags.valueof(TAGS.Orientation))


def _through_pillow(data: bytes, index: int, page: Any) -> Any:
    """It misreads what is compressed in another byte order than this machine's, but for uint16."""
    is_safe = page.parent.byteorder == "<" or page.dtype == np.uint16
    with suppress(BadPicture):
        picture: Any = open_picture(data)
        picture.seek(index)
        if is_safe and page.dtype != np.uint32:
            return np.asarray(picture)
    raise BadPicture("this TIFF's compression needs another package: pip install imagecodecs")
