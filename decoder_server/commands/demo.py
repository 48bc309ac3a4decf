"""Encode and decode a photo, and show it beside JPEG at the same size."""

import argparse
import io
from pathlib import Path
from typing import TYPE_CHECKING

from encoder_node.files.writing import write_output

if TYPE_CHECKING:
    from encoder_node.picture.pixels import Pixels

EXTRA = "server"
BPP = 0.25
CAPTION_HEIGHT = 30
GAP = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", dest="output", type=Path, default="demo", metavar="DIR", help="(default %(default)s)"
    )


def run(arguments: argparse.Namespace) -> None:
    from skimage import data

    from decoder_server.api import decode
    from decoder_server.evaluation.peers import jpeg
    from decoder_server.evaluation.quality import psnr
    from decoder_server.stream.collecting.sequence import split_stream
    from decoder_server.stream.summary import in_words, summarise
    from encoder_node.api.stills import encode

    photo = data.coffee()  # by Rachel Michetti, CC0
    # JPEG's sizes come in coarse steps, so it goes first and sets the budget.
    peer = jpeg(photo, int(BPP * photo.shape[0] * photo.shape[1] / 8))
    stream = encode(photo, budget=peer.size)
    print(in_words(summarise(split_stream(stream)[0][0])))
    decoded = decode(stream)
    panels = {
        f"original: {photo.size} bytes": photo,
        f"motecam: {len(stream)} bytes, PSNR {psnr(photo, decoded):.2f} dB": decoded,
        f"JPEG: {peer.size} bytes, PSNR {psnr(photo, peer.pixels):.2f} dB": peer.pixels,
    }
    print(*panels, sep="\n")
    write_output(arguments.output / "demo.mote", stream)
    write_output(arguments.output / "demo.png", _side_by_side(panels))
    print(f"saved {arguments.output / 'demo.png'}")


def _side_by_side(panels: dict[str, "Pixels"]) -> bytes:
    from PIL import Image, ImageDraw

    height, width = next(iter(panels.values())).shape[:2]
    sheet = Image.new("RGB", (len(panels) * (width + GAP) - GAP, height + CAPTION_HEIGHT), "white")
    for index, (caption, pixels) in enumerate(panels.items()):
        left = index * (width + GAP)
        sheet.paste(Image.fromarray(pixels), (left, CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left + GAP, GAP), caption, "black", font_size=20)
    file = io.BytesIO()
    sheet.save(file, "PNG")
    return file.getvalue()
