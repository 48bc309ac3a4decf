"""From one picture's measurements to its pixels."""

import io
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from decoder_server.colour import halve, merge_planes, pad_to
from decoder_server.measurements import Measurements
from decoder_server.methods.table import Reconstruct, method_for
from decoder_server.sensing import Floats
from decoder_server.stream.description import Description
from decoder_server.stream.parsers import Parsed
from encoder_node.bundle import Bundle


@dataclass(frozen=True)
class Decoded:
    description: Description
    planes: list[Floats]
    damage: str | None  # says what was lost, if anything was
    share_missing: float
    feedback: list[bytes] = field(default_factory=list)  # for the node

    @property
    def pixels(self) -> NDArray[np.uint8]:
        return merge_planes(self.planes, self.description.limited_range)

    def file(self, format: str = "PNG") -> bytes:
        file = io.BytesIO()
        Image.fromarray(self.pixels).save(file, format, compress_level=3)
        return file.getvalue()


def reconstruct(parsed: Parsed, method: str, bundle: Bundle) -> NDArray[np.uint8]:
    """For a picture that stands alone."""
    run = method_for(method, parsed.description.scheme)
    return merge_planes(reconstruct_planes(parsed.planes, run, bundle))


def reconstruct_planes(
    measured: list[Measurements], run: Reconstruct, bundle: Bundle
) -> list[Floats]:
    planes: list[Floats] = []
    for plane in measured:
        height, width = plane.shape
        luma = pad_to(halve(planes[0]), plane.sensing.extent(plane.step.shape)) if planes else None
        planes.append(run(plane, bundle, luma)[:height, :width] + np.float32(plane.offset))
    return planes
