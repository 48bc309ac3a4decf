"""From one picture's packets to its pixels."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from decoder_server.colour import halve, merge_planes, pad_to
from decoder_server.methods.table import method_for
from decoder_server.stream.parsers import Parsed, describe, parse_picture
from decoder_server.stream.received import Received
from encoder_node.bundle import Bundle


@dataclass(frozen=True)
class Decoded:
    pixels: NDArray[np.uint8]
    damage: str | None  # says what was lost, if anything was
    share_missing: float

    def file(self, format: str = "PNG") -> bytes:
        file = io.BytesIO()
        Image.fromarray(self.pixels).save(file, format, compress_level=3)
        return file.getvalue()


def decode_picture(picture: Received, method: str, bundle: Bundle) -> Decoded:
    method_for(method, describe(picture).scheme)  # refuse before parsing
    parsed = parse_picture(picture, bundle)
    missing = parsed.share_missing
    damage = None
    if not picture.complete and missing > 0:
        damage = (
            f"packets are missing or damaged; {missing:.1%} of the blocks were "
            "filled in from their neighbours"
        )
    return Decoded(reconstruct(parsed, method, bundle), damage, missing)


def reconstruct(parsed: Parsed, method: str, bundle: Bundle) -> NDArray[np.uint8]:
    run = method_for(method, parsed.description.scheme)
    planes: list[NDArray[np.float32]] = []
    for plane in parsed.planes:
        height, width = plane.shape
        luma = pad_to(halve(planes[0]), plane.sensing.extent(plane.step.shape)) if planes else None
        planes.append(run(plane, bundle, luma)[:height, :width] + np.float32(plane.offset))
    return merge_planes(planes)
