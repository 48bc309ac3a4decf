"""From one picture's measurements to its pixels."""

import io
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from decoder_server.methods.table import Reconstruct, method_for
from decoder_server.sensing.measurements import Measurements
from decoder_server.stream.description import Description
from decoder_server.stream.parsers import Parsed
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.colour import halve, merge_planes, pad_to, to_bytes
from decoder_server.transforms.enlarging import enlarge, sharpen
from encoder_node.bundle import Bundle


@dataclass(frozen=True)
class Decoded:
    description: Description
    planes: list[Floats]
    damage: str | None  # says what was lost, if anything was
    share_missing: float
    feedback: list[bytes] = field(default_factory=list)  # for the node
    share_unsent: float | None = 0  # unknown if packets are missing too
    taken: datetime | None = None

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

    def file(self, format: str = "PNG", as_sent: bool = False) -> bytes:
        file = io.BytesIO()
        dated = {"exif": _exif_of(self.taken)} if self.taken else {}
        self.picture(as_sent).save(file, format, compress_level=3, **dated)
        return file.getvalue()


def _exif_of(taken: datetime) -> bytes:
    exif, tags = Image.Exif(), ExifTags.Base
    details = exif.get_ifd(ExifTags.IFD.Exif)
    exif[tags.DateTime] = details[tags.DateTimeOriginal] = taken.strftime("%Y:%m:%d %H:%M:%S")
    if taken.tzinfo:
        details[tags.OffsetTime] = details[tags.OffsetTimeOriginal] = taken.isoformat()[-6:]
    return exif.tobytes()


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
