"""What the benchmarks share: their pictures, and Markdown tables."""

import argparse
import re
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.stream.parsers import parse_picture
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.files.kinds import PICTURE_SUFFIXES
from encoder_node.inputs.readers import y4m


def picture_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every Nth picture")
    return parser


def load_pictures(arguments, mode="L", crop=None):
    files = sorted(f for f in arguments.folder.iterdir() if f.suffix.lower() in PICTURE_SUFFIXES)
    pictures = {f.stem: np.asarray(Image.open(f).convert(mode)) for f in files[:: arguments.every]}
    return {name: centre(pixels, crop) if crop else pixels for name, pixels in pictures.items()}


def load_clip(file, most=None):
    """The luma of a Y4M file's frames."""
    with file.open("rb") as opened:
        opened.read(len(y4m.MAGIC))
        header = y4m.read_header(opened)
        layout = header.layout
        frames = islice(y4m.y4m_frames(opened, header), most)
        return [f[: layout.width * layout.height].reshape(layout.height, -1) for f in frames]


def centre(pixels, side):
    """A side that is shorter already stays whole."""
    top, left = (max(length - side, 0) // 2 for length in pixels.shape[:2])
    return pixels[top : top + side, left : left + side]


def rate_of(stream, pixels):
    return 8 * len(stream) / (pixels.shape[0] * pixels.shape[1])


def parse(stream):
    return parse_picture(split_stream(stream)[0][0], Bundle())


def round_trip(pixels, method="auto", **options):
    """Real bits per pixel, and PSNR."""
    stream = encode(pixels, **options)
    return rate_of(stream, pixels), psnr(pixels, decode(stream, method))


def print_row(*cells, digits=2):
    texts = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_head(*cells):
    print()
    print_row(*map(str, cells))
    print("|---" * len(cells) + "|")


def own_peak_megabytes():
    """On Linux. `getrusage` would count the peak of the process that started this one."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024
