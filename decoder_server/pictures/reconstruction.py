"""From one picture's measurements to its pixels."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from decoder_server.methods.table import Reconstruct, method_for
from decoder_server.sensing.measurements import Measurements
from decoder_server.stream.description import Description
from decoder_server.stream.parsers import Parsed
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.colour import halve, merge_planes, pad_to, to_bytes
from decoder_server.transforms.enlarging import enlarge, sharpen
from encoder_node.coding.bundle import Bundle

SINGLE_REACH = 4096  # times its span; a stretch further from 0 needs doubles


@dataclass(frozen=True)
class Decoded:
    description: Description
    planes: list[Floats]
    damage: str | None  # says what was lost, if anything was
    share_missing: float
    feedback: list[bytes] = field(default_factory=list)  # for the node
    share_unsent: float | None = 0  # unknown if packets are missing too
    taken: datetime | None = None
    stretch: tuple[float, float] | None = None  # what black and white stand for
    gaps: NDArray[np.bool_] | None = None  # the blocks of luma that did not come whole

    def picture(self, as_sent: bool = False) -> Image.Image:
        description = self.description
        scale = 1 if as_sent else description.scale
        planes = [sharpen(plane, scale) for plane in self.planes] if scale > 1 else self.planes
        picture = Image.fromarray(merge_planes(planes, description.limited_range))
        picture = enlarge(picture, scale, description.original) if scale > 1 else picture
        return picture.convert("RGB") if description.is_neutral else picture

    def pixels(self, as_sent: bool = False) -> NDArray[np.uint8]:
        return np.array(self.picture(as_sent))

    def samples(self, as_sent: bool = False) -> list[NDArray[np.uint8]]:
        """Luma, and then any chroma at half its size."""
        scale, (width, height) = self.description.scale, self.description.original
        if as_sent or scale == 1:
            return list(map(to_bytes, self.planes))
        sizes = [(width, height), *[((width + 1) // 2, (height + 1) // 2)] * 2]
        small = (Image.fromarray(to_bytes(sharpen(plane, scale))) for plane in self.planes)
        return [np.asarray(enlarge(p, scale, size)) for p, size in zip(small, sizes, strict=False)]

    def values(self, as_sent: bool = False) -> NDArray[np.floating[Any]]:
        """In the units of its stretch, and finer than 8 bits."""
        assert self.stretch
        (black, white), scale = self.stretch, 1 if as_sent else self.description.scale
        plane = self.planes[0]
        if scale > 1:
            small = Image.fromarray(sharpen(plane, scale))
            plane = np.asarray(enlarge(small, scale, self.description.original))
        largest = max(abs(black), abs(white))
        is_single = 1e-30 < largest < min(1e30, SINGLE_REACH * abs(white - black))
        shares: NDArray[Any] = (plane.clip(0, 255) / 255).astype("f4" if is_single else "f8")
        return black + shares * (white - black)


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
        picture = run(plane, bundle, luma) + plane.prediction(luma)
        planes.append(picture[:height, :width] + np.float32(plane.offset))
    return planes
