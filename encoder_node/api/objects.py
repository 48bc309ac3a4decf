"""Encodes what a Python program holds: an array or a Pillow image."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from encoder_node.coding.camera import Camera
from encoder_node.errors import MotecamError
from encoder_node.inputs.photo import Photo, ReadOptions
from encoder_node.inputs.readers.arrays import photo_of_array
from encoder_node.picture.labels import Labels, can_carry

Picture = NDArray[Any] | Image.Image


def encode_object(
    camera: Camera, picture: object, is_bgr: bool, labels: Labels, number: int = 0, closing: int = 0
) -> tuple[bytes, list[str]]:
    """Its stream, and the warnings about it."""
    problems: list[str] = []
    photo = _photo_of(picture, ReadOptions(camera.options.levels, problems.append), is_bgr)
    own_time = photo.taken if photo.taken and can_carry(photo.taken) else None
    labels = replace(labels, taken=labels.taken or own_time, stretch=photo.stretch())
    stream = camera.encode(photo.pixels, number, photo.layout, closing, labels)
    return stream, problems + camera.warnings


def _photo_of(picture: object, asked: ReadOptions, is_bgr: bool) -> Photo:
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
