"""Zhu 2020: JPEG-ABCS beside JPEG and JPEG 2000, each adaptive part alone, and the stopping rule.

On 256x256 centre crops, with real bytes.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
from common import load_pictures, parse, picture_parser, print_head, print_row, rate_of

from decoder_server import decode
from decoder_server.evaluation.peers import jpeg, jpeg2000
from decoder_server.evaluation.quality import psnr
from decoder_server.methods.iterative.omp import BY_EQUATION_26, pursue
from decoder_server.transforms.colour import to_bytes
from encoder_node import encode
from encoder_node.kernels.core.subset import ConstU8, kernel
from encoder_node.kernels.format.schemes.abcs import ACROSS
from encoder_node.kernels.schemes.abcs import adaptation, passes
from encoder_node.kernels.schemes.abcs.adaptation import all_blocks, mean_entropy_q8
from encoder_node.kernels.schemes.abcs.state import SQUARE, Abcs, select_plane


@kernel
def square_shape(state: Abcs) -> None:
    select_plane(state, 0)
    state.shape = SQUARE
    state.entropy_q8 = mean_entropy_q8(state, SQUARE)
    state.node.coded.blocks = all_blocks(state, SQUARE)


@kernel
def scan_across(state: Abcs) -> None:
    state.scan = ACROSS


@kernel
def even_saliency(pixels: ConstU8, shape: int) -> int:
    return 1


# The kernel that makes each part adapt, and one to take its place.
SHAPE = passes, "choose_shape", square_shape
SCAN = passes, "choose_scan", scan_across
ALLOCATION = adaptation, "saliency", even_saliency
SWITCHED_OFF = {
    "nothing adapts": (SHAPE, SCAN, ALLOCATION),
    "shape alone": (SCAN, ALLOCATION),
    "scan alone": (SHAPE, ALLOCATION),
    "allocation alone": (SHAPE, SCAN),
    "all three": (),
}
NOISES = (5, 10, 20, 50)
SPARSITIES = (0.05, 0.1, 0.25)


def encode_without(name, pictures, rates):
    """In a process of its own, which has not yet loaded the scheme's code."""
    for part in SWITCHED_OFF[name]:
        patch.object(*part).start()  # which refuses a name that is no longer there
    streams = [[(pixels, encode(pixels, bpp, "abcs")) for pixels in pictures] for bpp in rates]
    assert all(
        rate_of(s, p) <= bpp for own, bpp in zip(streams, rates, strict=True) for p, s in own
    )
    return streams


def print_ablation(names, pictures, rates):
    print_head("`omp` (`tv`)", *rates)
    for name in names:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            streams = fresh.submit(encode_without, name, list(pictures), rates).result()
        qualities = (
            [np.mean([psnr(p, decode(s, method)) for p, s in own]) for method in ("omp", "tv")]
            for own in streams
        )
        print_row(name, *("{:.2f} ({:.2f})".format(*pair) for pair in qualities))
    for name, peer in ("JPEG", jpeg), ("JPEG 2000", jpeg2000):
        print_row(
            name, *(np.mean([psnr(p, peer(p, len(s)).pixels) for p, s in own]) for own in streams)
        )
    fills = (np.mean([rate_of(s, p) for p, s in own]) for own in streams)
    print_row("fill %", *(100 * fill / bpp for fill, bpp in zip(fills, rates, strict=True)))


def under_noise(pixels, deviation, sparsity):
    """Eq. 16: the noise is added to the measurements, and the decoder knows its size."""
    (plane,) = parse(encode(pixels, scheme="abcs", subrate=0.6, bit_depth=10)).planes
    # The paper's rows are sqrt(n / m) times as long as these.
    scales = deviation * np.sqrt(plane.received.mean(2, dtype=np.float32))
    noise = np.random.default_rng(0).normal(size=plane.values.shape) * scales[..., None]
    noisy = replace(plane, values=(plane.values + noise).astype(np.float32))
    picture = pursue(noisy, plane.step**2 / 12 + scales**2, sparsity) + plane.offset
    return psnr(pixels, to_bytes(picture[: len(pixels), : pixels.shape[1]]))


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--bpp", type=float, nargs="+", default=[0.25, 0.5, 1.0])
    parser.add_argument("--cases", nargs="+", choices=SWITCHED_OFF, default=list(SWITCHED_OFF))
    arguments = parser.parse_args()
    pictures = load_pictures(arguments, crop=256).values()
    print_ablation(arguments.cases, pictures, arguments.bpp)
    print_head("noise", *NOISES)
    for sparsity in BY_EQUATION_26, *SPARSITIES:
        print_row(
            f"{sparsity} atoms for each measurement" if sparsity else "Eq. 26",
            *(np.mean([under_noise(p, noise, sparsity) for p in pictures]) for noise in NOISES),
        )


if __name__ == "__main__":
    main()
