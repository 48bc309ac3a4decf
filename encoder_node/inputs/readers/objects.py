"""Reads what a Python program holds: an array or a Pillow image."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from encoder_node.errors import MotecamError
from encoder_node.inputs.photo import Photo, ReadOptions
from encoder_node.inputs.readers.arrays import photo_of_array

Picture = NDArray[Any] | Image.Image


def photo_of(picture: object, asked: ReadOptions, is_bgr: bool) -> Photo:
    if isinstance(picture, np.ndarray):
        return photo_of_array(np.asarray(picture), asked, is_bgr)
    if not isinstance(picture, Image.Image):
        hint = "; OpenCV gives None when it cannot read" * (picture is None)
        raise MotecamError(
            f"pixels must be a NumPy array, a Pillow image or a path, not {type(picture).__name__}"
            + hint
        )
    if is_bgr:
        raise MotecamError("bgr is for arrays; a Pillow image knows its own order")
    from encoder_node.inputs.readers.pictures import photo_of_image

    return photo_of_image(picture, asked)
