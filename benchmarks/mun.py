"""Mun 2012, Table 1: three reconstructions at 0.5 bpp, with and without DPCM.

The paper's rates are entropies of the quantizer's indices, and it searches over step and subrate.
Here the node's measurements are quantized again, at steps half an octave apart. Each step gets
the subrate that makes the entropy 0.5 bpp, and the best counts.
"""

from dataclasses import replace

import numpy as np
from common import load_pictures, parse, picture_parser, print_head, print_row, round_trip
from scipy.stats import entropy

from decoder_server.evaluation.quality import psnr
from decoder_server.pictures.reconstruction import reconstruct
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.kernels.format.schemes.multiscale import LEVEL_OF_ROW

BPP = 0.5
STEPS = 2 ** np.arange(3, 7, 0.5)
SCHEME_OF = {"spl-ddwt": "dpcm", "ms": "multiscale", "mh": "dpcm"}


def entropy_bpp(indices, levels, predictive, pixels):
    """Zero-order; for multiscale, level by level."""
    bits = 0
    for level in np.unique(levels):
        own = indices[:, levels == level]
        if predictive and level == 0:
            own = np.diff(own, axis=0, prepend=0)
        bits += own.size * entropy(np.unique(own, return_counts=True)[1], base=2)
    return bits / pixels.size


def psnr_at_step(pixels, exact, method, predictive, step):
    (plane,) = exact.planes
    indices = np.rint(plane.values / np.float32(step))
    by_block = indices.reshape(-1, indices.shape[2])
    levels = np.array(LEVEL_OF_ROW.values) * (SCHEME_OF[method] == "multiscale")
    rows = max(
        count
        for count in range(1, by_block.shape[1] + 1)
        if entropy_bpp(by_block[:, :count], levels[:count], predictive, pixels) <= BPP
    )
    coarse = replace(
        plane,
        sensing=replace(plane.sensing, matrix=plane.sensing.matrix[:rows]),
        values=indices[..., :rows] * np.float32(step),
        received=plane.received[..., :rows],
        step=np.full_like(plane.step, step),
    )
    return psnr(pixels, reconstruct(replace(exact, planes=[coarse]), method, Bundle()))


def best_at_entropy(pixels, exact, method, predictive):
    """Quality has one peak along the steps."""
    best = 0
    for step in STEPS:
        quality = psnr_at_step(pixels, exact, method, predictive, step)
        if quality < best:
            break
        best = quality
    return best


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--only", nargs="+", default=["lenna", "barbara", "man"])
    parser.add_argument("--method", nargs="+", default=list(SCHEME_OF))
    arguments = parser.parse_args()
    pictures = load_pictures(arguments)
    print_head("picture", "method", "SQ, entropy", "DPCM, entropy", "DPCM, real bytes")
    for name in arguments.only:
        for method in arguments.method:
            pixels, scheme = pictures[name], SCHEME_OF[method]
            exact = parse(encode(pixels, scheme=scheme, subrate=0.625, bit_depth=12))
            entropies = (best_at_entropy(pixels, exact, method, dpcm) for dpcm in (False, True))
            real = round_trip(pixels, method, bpp=BPP, scheme=scheme)[1]
            print_row(name, f"`{method}`", *entropies, real)


if __name__ == "__main__":
    main()
