"""Writes a decoded picture as a file."""

import io
from datetime import datetime
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from decoder_server.pictures.reconstruction import Decoded
from encoder_node.errors import MotecamError

FORMATS = {".png": "PNG", ".bmp": "BMP", ".tif": "TIFF", ".tiff": "TIFF", ".npy": "NPY"}
FORMATS |= dict.fromkeys([".pgm", ".ppm", ".pnm"], "PPM")
FORMATS |= {".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP"}
# The lossy ones lose far less than the codec already has.
SETTINGS: dict[str, dict[str, Any]] = {
    "PNG": {"compress_level": 3},
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"quality": 95},
}
LONGEST_SIDES = {"JPEG": 65500, "WEBP": 16383}


def file_of(decoded: Decoded, format: str = "PNG", as_sent: bool = False) -> bytes:
    """TIFF and NPY have the source's units, if the stream has its stretch."""
    if max(decoded.description.size(as_sent)) > LONGEST_SIDES.get(format, np.inf):
        raise MotecamError(f"{format} holds sides of up to {LONGEST_SIDES[format]}; write a PNG")
    file, taken = io.BytesIO(), decoded.taken
    if format == "NPY":
        np.save(file, decoded.values(as_sent) if decoded.stretch else decoded.pixels(as_sent))
    elif format == "TIFF" and decoded.stretch:
        import tifffile

        clock = taken and taken.replace(tzinfo=None)
        tifffile.imwrite(file, decoded.values(as_sent), datetime=clock, metadata=None)
    else:
        dated = {"exif": exif_of(taken)} if taken else {}
        decoded.picture(as_sent).save(file, format, **SETTINGS.get(format, {}), **dated)
    return file.getvalue()


def exif_of(taken: datetime) -> bytes:
    exif, tags = Image.Exif(), ExifTags.Base
    details = exif.get_ifd(ExifTags.IFD.Exif)
    exif[tags.DateTime] = details[tags.DateTimeOriginal] = taken.strftime("%Y:%m:%d %H:%M:%S")
    if taken.tzinfo:
        details[tags.OffsetTime] = details[tags.OffsetTimeOriginal] = taken.isoformat()[-6:]
    return exif.tobytes()
