"""Encoding time beside libjpeg-turbo, and decoding time and memory as pictures grow."""

import argparse
import io
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from common import print_head, print_row
from PIL import Image

from decoder_server import decode
from encoder_node import encode

ROUNDS = 200


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def jpeg(picture, quality):
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=quality)
    return file.getvalue()


def encoding_times(picture, bpp):
    """Medians of alternating runs, with JPEG at the quality that is nearest in size."""
    pixels = np.asarray(picture)
    size = len(encode(pixels, bpp))
    quality = min(range(1, 96), key=lambda quality: abs(len(jpeg(picture, quality)) - size))
    jobs = lambda: encode(pixels, bpp), lambda: jpeg(picture, quality)
    return np.median([[seconds(job) for job in jobs] for _ in range(ROUNDS)], axis=0)


def decoding_cost(stream, warm_up):
    decode(warm_up)
    return seconds(lambda: decode(stream)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", help="768x512, such as one of Kodak's")
    parser.add_argument("--no-decoding", action="store_true")
    arguments = parser.parse_args()
    photo = Image.open(arguments.photo).convert("RGB")
    print_head("picture", "bpp", "motecam ms", "libjpeg-turbo ms", "ratio")
    for name, picture in ("grey", photo.convert("L")), ("colour", photo):
        for bpp in 0.1, 0.25, 0.5, 1.0:
            ours, peer = encoding_times(picture, bpp)
            print_row(name, bpp, 1000 * ours, 1000 * peer, ours / peer)
    if arguments.no_decoding:
        return
    print_head("colour picture", "seconds", "seconds per megapixel", "peak MB")
    for across, down in (1, 1), (2, 3), (5, 6):
        pixels = np.tile(photo, (down, across, 1))
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            streams = encode(pixels), encode(pixels[:256, :256])
            taken, kilobytes = fresh.submit(decoding_cost, *streams).result()
        print_row(
            f"{pixels.shape[1]}x{pixels.shape[0]}",
            taken,
            taken * 3e6 / pixels.size,
            kilobytes // 1024,
        )


if __name__ == "__main__":
    main()
