"""The sources and the input of job.c, which runs the C export on one picture."""

import struct
from importlib.resources import files
from pathlib import Path

import numpy as np

from encoder_node.bundle import Bundle
from encoder_node.encoder import Pixels, picture_id
from encoder_node.files import write_output
from encoder_node.kernels.state import Settings
from encoder_node.layout import Layout
from encoder_node.options import Options
from encoder_node.schemes import Scheme
from export.c.library import library_files

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic")
SOURCES = ("motecam.c", "job.c")


def write_sources(folder: Path, schemes: list[Scheme], bundle: Bundle) -> None:
    job = (files(__package__) / "job.c").read_text()
    for name, text in (library_files(schemes, bundle) | {"job.c": job}).items():
        write_output(folder / name, text.encode())


def job_bytes(pixels: Pixels, options: Options) -> bytes:
    pixels = np.ascontiguousarray(pixels)
    settings = options.settings(Layout.of(pixels))
    words = [
        *(settings[name] for name in Settings.__annotations__),
        picture_id(pixels),
        pixels[0].size,
    ]
    return struct.pack(f"<{len(words)}i", *words) + pixels.tobytes()
