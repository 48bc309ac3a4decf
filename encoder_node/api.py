"""The node's public function."""

import os
import warnings
from collections.abc import Iterable
from datetime import datetime

import numpy as np

from encoder_node.boxes import BoxLike, box_from, is_four_integers
from encoder_node.bundle import Bundle
from encoder_node.encoder import Encoder, Pixels
from encoder_node.errors import MotecamError
from encoder_node.labels import Labels
from encoder_node.layout import Layout
from encoder_node.options import Options
from encoder_node.schemes import DEFAULT_SCHEME


def encode(
    pixels: Pixels,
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
) -> bytes:
    """Encode a uint8 array, height x width or height x width x 3 (RGB), as a `.mote` stream.

    The stream is no longer than `bpp` bits per pixel, `budget` bytes or so many `packets`; with
    none, 0.25 bits per pixel, or more if the picture is too small for that. A box is "WxH+X+Y" or
    (left, top, width, height). The other arguments are the flags of `motecam encode`. Raises
    MotecamError, and warns of anything that the budget did not hold.
    """
    if not isinstance(pixels, np.ndarray) or pixels.dtype != np.uint8:
        kind = pixels.dtype if isinstance(pixels, np.ndarray) else type(pixels).__name__
        raise MotecamError(f"pixels must be a NumPy array of uint8, not {kind}")
    if pixels.ndim != 2 and pixels.shape[2:] != (3,):
        raise MotecamError(
            f"pixels must be height x width or height x width x 3, not {pixels.shape}"
        )
    options = Options(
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
        crop=None if crop is None else box_from(crop),
        focus=tuple(map(box_from, _boxes(focus))),
        effort=effort,
    )
    labels = Labels(taken, source, note)
    encoder = Encoder(Layout.of(pixels), options, Bundle(model), labels)
    stream = encoder.encode(pixels, labels=labels)
    for warning in encoder.warnings:
        warnings.warn(warning, stacklevel=2)
    return stream


def _boxes(focus: object) -> list[object]:
    if focus is None:
        return []
    if isinstance(focus, str) or not isinstance(focus, Iterable):
        return [focus]
    items = list(focus)
    return [items] if is_four_integers(items) else items
