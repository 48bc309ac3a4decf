"""Each Gaussian method's time beside the plain BCS-SPL-DCT of the tests, and its memory."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import own_peak_megabytes, print_head, print_row
from methods import ALL
from skimage import data
from speed import seconds

from decoder_server import decode
from encoder_node import encode

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.pictures import parsed
from tests.support.plain_spl import plain_spl_dct


def peak_megabytes(stream, method):
    decode(stream, method)
    return own_peak_megabytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--memory", nargs="*", default=ALL, help="methods to run at 10 times the pixels"
    )
    parser.add_argument("--side", type=int, choices=(64, 128, 256), default=256)
    arguments = parser.parse_args()
    side = arguments.side
    photo = data.camera()[::2, ::2][:side, :side]
    options = {"scheme": "uniform", "subrate": 0.1, "bit_depth": 10}
    tiny, small, large = (
        encode(p, **options) for p in (photo[:64, :64], photo, np.tile(photo, (2, 5)))
    )
    peer = min(seconds(lambda: plain_spl_dct(parsed(small).planes[0])) for _ in range(3))
    heads = (
        f"seconds at {side}x{side}",
        "over the plain version",
        f"peak MB at {5 * side}x{2 * side}",
    )
    print_head("method", *heads)
    print_row("plain `spl-dct`", peer, 1.0, "")
    for method in ALL:
        decode(tiny, method)
        taken = min(
            seconds(lambda m=method: decode(small, m))
            for _ in range(1 if method in ("mh", "nlr") else 3)
        )
        peak = ""
        if method in arguments.memory:
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                peak = fresh.submit(peak_megabytes, large, method).result()
        print_row(f"`{method}`", taken, taken / peer, peak)


if __name__ == "__main__":
    main()
