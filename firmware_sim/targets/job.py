"""The sources and the input of job.c, which runs the C export on a picture or a clip."""

import struct
from collections.abc import Collection
from importlib.resources import files
from pathlib import Path

import numpy as np

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import first_id
from encoder_node.coding.schemes import Scheme
from encoder_node.files.writing import write_output
from encoder_node.kernels.core.state import Settings
from encoder_node.kernels.format.blocks.heads import MAX_EFFORT
from encoder_node.kernels.format.labels import MAX_TEXT
from encoder_node.kernels.planning.settings import MAX_BOXES
from encoder_node.picture.labels import NO_LABELS, Labels, text_bytes
from encoder_node.picture.layout import Layout
from encoder_node.picture.pixels import Pixels
from export.c.library import library_files

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-pedantic")
SOURCES = ("motecam.c", "job.c")


def write_sources(
    folder: Path,
    schemes: list[Scheme],
    formats: list[str],
    bundle: Bundle,
    without: Collection[str] = (),
    effort: int = MAX_EFFORT,
) -> None:
    job = "".join(f"#define WITHOUT_{name.upper().replace('-', '_')}\n" for name in without)
    job += (files(__package__) / "job.c").read_text()
    library = library_files(schemes, formats, bundle, without, effort)
    for name, text in (library | {"job.c": job}).items():
        write_output(folder / name, text.encode())


def job_bytes(
    frames: list[Pixels], options: Options, layout: Layout | None = None, labels: Labels = NO_LABELS
) -> bytes:
    layout = layout or Layout.of(frames[0])
    settings = options.settings(layout) | labels.settings()
    words = [
        *(settings[name] for name in Settings.__annotations__),
        first_id(np.ascontiguousarray(frames[0]), options),
        layout.stride,
        max(frame.size for frame in frames),
        len(frames),
        len(options.focus),
        *(value for box in options.focus for value in box),
        *[0] * 4 * (MAX_BOXES - len(options.focus)),
    ]
    texts = (text_bytes(text).ljust(MAX_TEXT + 1, b"\0") for text in (labels.source, labels.note))
    return struct.pack(f"<{len(words)}i", *words) + b"".join(
        [*texts, *(f.tobytes().ljust(max(f.size for f in frames), b"\0") for f in frames)]
    )
