"""Encoding time beside libjpeg-turbo and AVIF, and decoding time and memory as pictures grow."""

import argparse
import io
import resource
import time
from bisect import bisect_left
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from common import print_head, print_row
from PIL import Image

from decoder_server import decode
from encoder_node import encode

RATES = 0.1, 0.25, 0.5, 1.0


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def saved(picture, quality, format="JPEG", **settings):
    file = io.BytesIO()
    picture.save(file, format, quality=quality, **settings)
    return file.getvalue()


avif = partial(saved, format="AVIF", speed=6, advanced={"tune": "psnr"}, max_threads=1)
# By effort: the peer, and the rounds that time it.
PEERS = {0: ("libjpeg-turbo", saved, 200), 1: ("libjpeg-turbo", saved, 50), 2: ("AVIF", avif, 7)}


def encoding_times(picture, bpp, effort):
    """Medians of alternating runs, with the peer at the lowest quality that is as large."""
    pixels, (_, peer, rounds) = np.asarray(picture), PEERS[effort]
    size = len(encode(pixels, bpp, effort=effort))
    quality = bisect_left(range(96), size, 1, key=lambda quality: len(peer(picture, quality)))
    jobs = lambda: encode(pixels, bpp, effort=effort), lambda: peer(picture, quality)
    return np.median([[seconds(job) for job in jobs] for _ in range(rounds)], axis=0)


def decoding_cost(stream, warm_up):
    decode(warm_up)
    return seconds(lambda: decode(stream)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", help="768x512, such as one of Kodak's")
    parser.add_argument("--no-decoding", action="store_true")
    arguments = parser.parse_args()
    photo = Image.open(arguments.photo).convert("RGB")
    print_head("milliseconds, and over the peer's", *(f"{bpp} bpp" for bpp in RATES))
    for effort, (peer, *_) in PEERS.items():
        for name, picture in ("grey", photo.convert("L")), ("colour", photo):
            times = (encoding_times(picture, bpp, effort) for bpp in RATES)
            cells = (f"{1000 * ours:.1f} ({ours / theirs:.2f})" for ours, theirs in times)
            print_row(f"effort {effort}, {name}, beside {peer}", *cells)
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
