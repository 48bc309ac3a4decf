"""Zhu 2020: JPEG-ABCS beside JPEG and JPEG 2000, each adaptive part alone, and the stopping rule.

On 256x256 centre crops, with real bytes.
"""

from dataclasses import replace

import numpy as np
from common import load_pictures, parse, picture_parser, print_head, print_row, rate_of

from decoder_server import decode
from decoder_server.colour import to_bytes
from decoder_server.evaluation.peers import jpeg, jpeg2000
from decoder_server.evaluation.quality import psnr
from decoder_server.methods.omp import BY_EQUATION_26, pursue
from encoder_node import encode
from encoder_node.bundle import Bundle
from encoder_node.encoder import Encoder
from encoder_node.kernels.abcs.state import ALLOCATION, SCAN, SHAPE
from encoder_node.layout import Layout
from encoder_node.options import Options

SWITCHED_OFF = {
    "nothing adapts": SHAPE | SCAN | ALLOCATION,
    "shape alone": SCAN | ALLOCATION,
    "scan alone": SHAPE | ALLOCATION,
    "allocation alone": SHAPE | SCAN,
    "all three": 0,
}
NOISES = (5, 10, 20, 50)
SPARSITIES = (0.05, 0.1, 0.25)


def encode_without(pixels, bpp, parts):
    encoder = Encoder(Layout.of(pixels), Options("abcs", bpp), Bundle())
    encoder.state.switched_off = parts
    stream = encoder.encode(pixels)
    assert rate_of(stream, pixels) <= bpp
    return stream


def print_ablation(pictures, rates):
    print_head("`omp` (`tv`)", *rates)
    for name, parts in SWITCHED_OFF.items():
        streams = [[(p, encode_without(p, bpp, parts)) for p in pictures] for bpp in rates]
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
    arguments = parser.parse_args()
    pictures = load_pictures(arguments, crop=256).values()
    print_ablation(pictures, arguments.bpp)
    print_head("noise", *NOISES)
    for sparsity in BY_EQUATION_26, *SPARSITIES:
        print_row(
            f"{sparsity} atoms for each measurement" if sparsity else "Eq. 26",
            *(np.mean([under_noise(p, noise, sparsity) for p in pictures]) for noise in NOISES),
        )


if __name__ == "__main__":
    main()
