"""The node's public function."""

import os
import warnings
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path

from encoder_node.api.arguments import options_of
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.coding.schemes import DEFAULT_SCHEME
from encoder_node.errors import MotecamError
from encoder_node.inputs.photo import ReadOptions
from encoder_node.inputs.readers.objects import Picture, photo_of
from encoder_node.picture.boxes import BoxLike
from encoder_node.picture.labels import Labels, can_carry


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
    options = options_of(
        scheme=scheme,
        bpp=bpp,
        budget=budget,
        gray=gray,
        packet_size=packet_size,
        expect_loss=expect_loss,
        block=block,
        subrate=subrate,
        bit_depth=bit_depth,
        open_loop=open_loop,
        packets=packets,
        scale=scale,
        crop=crop,
        focus=focus,
        effort=effort,
        levels=levels,
    )
    labels, bundle = Labels(taken, source, note), Bundle(model)
    problems: list[str] = []
    if isinstance(pixels, str | os.PathLike):
        if bgr:
            raise MotecamError("bgr is for arrays; a file knows its own order")
        stream = _encode_file(Path(pixels), options, bundle, labels, problems.append)
    else:
        photo = photo_of(pixels, ReadOptions(options.levels, problems.append), bgr)
        own_time = photo.taken if photo.taken and can_carry(photo.taken) else None
        labels = Labels(taken or own_time, source, note, photo.stretch())
        encoder = Runner(photo.layout, options, bundle, labels)
        stream = encoder.encode(photo.pixels, labels=labels)
        problems += encoder.warnings
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    return stream


def _encode_file(
    path: Path, options: Options, bundle: Bundle, labels: Labels, warn: Callable[[str], None]
) -> bytes:
    from encoder_node.inputs.labelling import Labeller
    from encoder_node.inputs.source import Source

    labeller = Labeller(note=labels.note, taken=labels.taken, source=labels.source)
    return b"".join(
        Source(options, bundle, labeller=labeller, warn=warn).streams(str(path.absolute()))
    )
