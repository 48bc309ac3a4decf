"""The sources and the input of job.c, which runs the C export on a picture or a clip."""

import struct
from importlib.resources import files
from pathlib import Path

import numpy as np

from encoder_node.bundle import Bundle
from encoder_node.encoder import Pixels, first_id
from encoder_node.files.writing import write_output
from encoder_node.kernels.state import Settings
from encoder_node.layout import Layout
from encoder_node.options import Options
from encoder_node.schemes import Scheme
from export.c.library import library_files

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic")
SOURCES = ("motecam.c", "job.c")


def write_sources(folder: Path, schemes: list[Scheme], formats: list[str], bundle: Bundle) -> None:
    job = (files(__package__) / "job.c").read_text()
    for name, text in (library_files(schemes, formats, bundle) | {"job.c": job}).items():
        write_output(folder / name, text.encode())


def job_bytes(frames: list[Pixels], options: Options, layout: Layout | None = None) -> bytes:
    layout = layout or Layout.of(frames[0])
    settings = options.settings(layout)
    words = [
        *(settings[name] for name in Settings.__annotations__),
        first_id(np.ascontiguousarray(frames[0]), options),
        layout.stride,
        layout.size,
        len(frames),
    ]
    return struct.pack(f"<{len(words)}i", *words) + b"".join(frame.tobytes() for frame in frames)
