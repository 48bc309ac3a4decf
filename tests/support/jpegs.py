"""Baseline JPEGs of the kinds that cameras write."""

import re

import cv2
import numpy as np
from PIL import Image

from tests.support.pictures import saved


def _without_codes(data):
    while (start := data.find(b"\xff\xc4")) >= 0:
        data = data[:start] + data[start + 2 + int.from_bytes(data[start + 2 : start + 4]) :]
    return data


def _tall(picture):
    flags = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_440]
    return cv2.imencode(".jpg", np.asarray(picture)[..., ::-1], flags)[1].tobytes()


def _jpeg(picture, **settings):
    return saved(picture, "JPEG", quality=90, **settings)


KINDS = {
    "4:2:0": _jpeg,
    "4:2:2": lambda picture: _jpeg(picture, subsampling=1),
    "4:4:4": lambda picture: _jpeg(picture, subsampling=0, optimize=True),
    "4:4:0": _tall,
    "grey": lambda picture: _jpeg(picture.convert("L"), restart_marker_rows=1),
    "restarts": lambda picture: _jpeg(picture, restart_marker_blocks=3),
    "no tables": lambda picture: _without_codes(_jpeg(picture, subsampling=1)),
    "padded": lambda picture: (
        b"\0\xff"
        + re.sub(
            rb"\xff(?=[\xd0-\xd7\xd9-\xdb])",
            b"\xff" * 3,
            _jpeg(picture, restart_marker_blocks=1, comment=b"\xff\xc2"),
        )
        + bytes(99)
    ),
}


def jpeg_of(pixels, kind="4:2:0"):
    return KINDS[kind](Image.fromarray(pixels))
