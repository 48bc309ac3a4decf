"""Time and memory to bring a 12-megapixel JPEG down to 3,000 bytes, beside Pillow."""

import argparse
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_head, print_row
from PIL import Image

from encoder_node.cli import main as motecam

SIZE = 4000, 3000
BUDGET = 3000
PEER_SIZE = 256, 192  # about JPEG's best at that budget
PEAK = """
import sys; from encoder_node.cli import main; main(sys.argv[1:])
print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
"""


def by_thumbnail(file):
    """Pillow's own way, in which the JPEG reader does most of the shrinking."""
    picture = Image.open(file)
    picture.thumbnail(PEER_SIZE, Image.Resampling.LANCZOS)
    picture.save(io.BytesIO(), "JPEG", quality=20, optimize=True)


def by_resize(file):
    picture = Image.open(file).resize(PEER_SIZE, Image.Resampling.LANCZOS)
    picture.save(io.BytesIO(), "JPEG", quality=20, optimize=True)


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", help="a camera's; four copies are tiled")
    parser.add_argument("--files", type=int, default=20, help="that one command encodes")
    arguments = parser.parse_args()
    tile = Image.open(arguments.photo).resize((SIZE[0] // 2, SIZE[1] // 2))
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.jpg") for number in range(arguments.files)]
        Image.fromarray(np.tile(tile, (2, 2, 1))).save(files[0], quality=90)
        for file in files[1:]:
            file.hardlink_to(files[0])
        words = ["-o", f"{folder}/", "--bytes", str(BUDGET)]
        jobs = (
            lambda: motecam(["encode", *map(str, files), *words]),
            lambda: list(map(by_thumbnail, files)),
            lambda: list(map(by_resize, files)),
        )
        times = np.median([[seconds(job) for job in jobs] for _ in range(3)], axis=0) / len(files)
        peak = subprocess.check_output([sys.executable, "-c", PEAK, "encode", files[0], *words])
    print_head("motecam ms", "over `thumbnail`", "over `resize`", "peak MB")
    print_row(1000 * times[0], times[0] / times[1], times[0] / times[2], int(peak) // 1024)


if __name__ == "__main__":
    main()
