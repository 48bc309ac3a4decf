"""The node's public function."""

import os
import warnings
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from encoder_node.api.arguments import options_of
from encoder_node.api.objects import Picture, encode_object
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.schemes import DEFAULT_SCHEME
from encoder_node.errors import MotecamError
from encoder_node.picture.boxes import BoxLike
from encoder_node.picture.labels import Labels


def encode(
    pixels: Picture | str | os.PathLike[str],
    bpp: float | None = None,
    scheme: str = DEFAULT_SCHEME,
    *,
    budget: int | None = None,
    gray: bool = False,
    packet_size: int | None = None,
    expect_loss: float = 0,
    block: int | None = None,
    subrate: float | None = None,
    bit_depth: int | None = None,
    open_loop: bool = False,
    model: str | os.PathLike[str] | None = None,
    packets: int | None = None,
    scale: int | str | None = None,
    crop: BoxLike | None = None,
    focus: BoxLike | Iterable[BoxLike] | None = None,
    taken: datetime | None = None,
    source: str | None = None,
    note: str | None = None,
    effort: int | None = None,
    levels: tuple[float, float] | None = None,
    bgr: bool = False,
) -> bytes:
    """Encode a picture as a `.mote` stream: an array, a Pillow image, or the path of any file that
    `motecam encode` reads.

    An array is height x width, with 1 to 4 channels last; in RGB order, or with `bgr` OpenCV's.
    The stream is no longer than `bpp` bits per pixel, `budget` bytes or so many `packets`; with
    none, 0.25 bits per pixel, or more if the picture is too small for that. A box is "WxH+X+Y" or
    (left, top, width, height). The other arguments are the flags of `motecam encode`. Raises
    MotecamError, and warns of anything that was damaged or that the budget did not hold.
    """
    options, labels, bundle = options_of(locals()), Labels(taken, source, note), Bundle(model)
    if not isinstance(pixels, str | os.PathLike):
        stream, problems = encode_object(Camera(options, bundle), pixels, bgr, labels)
    elif bgr:
        raise MotecamError("bgr is for arrays; a file knows its own order")
    else:
        from encoder_node.inputs.labelling import Labeller
        from encoder_node.inputs.reels import CameraInputs
        from encoder_node.inputs.source import Source

        problems = []
        inputs = CameraInputs(options, bundle, Labeller(labels), warn=problems.append)
        stream = b"".join(Source(inputs).streams(str(Path(pixels).absolute())))
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    return stream
