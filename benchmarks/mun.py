"""Mun 2012, Table 1: three reconstructions at 0.5 bpp, with and without DPCM.

The paper's rates are entropies of the quantizer's indices, and it searches over step and subrate.
Here each bit depth gets the subrate that makes the entropy 0.5 bpp, and the best counts.
"""

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, round_trip
from scipy.stats import entropy

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.stream.assembly import split_stream
from decoder_server.stream.parsers import parse_picture
from encoder_node import encode
from encoder_node.bundle import Bundle
from encoder_node.kernels.multiscale.rows import LEVEL_OF_ROW

BPP = 0.5
METHODS = {"spl-ddwt": ("dpcm", (5, 6, 7)), "ms": ("multiscale", (6, 7, 8)), "mh": ("dpcm", (5, 6))}


def entropy_bpp(stream, predictive):
    """Zero-order; for multiscale, level by level."""
    parsed = parse_picture(split_stream(stream)[0][0], Bundle())
    (plane,) = parsed.planes
    received = plane.received.reshape(-1, plane.received.shape[2])
    indices = plane.values.reshape(received.shape) / plane.step.max()
    indices = np.rint(indices - indices[0, 0]) if plane.offset == 0 else np.rint(indices)
    groups = np.zeros(received.shape[1], int)
    if parsed.description.scheme.name == "multiscale":
        groups = np.array(LEVEL_OF_ROW.values[: len(groups)])
    bits = 0
    for group in np.unique(groups):
        own, sent = indices[:, groups == group], received[:, groups == group]
        if predictive and group == 0:  # against the same row of the last block that has it
            own = np.concatenate(
                [np.diff(o[s], prepend=0) for o, s in zip(own.T, sent.T, strict=True)]
            )
        else:
            own = own[sent]
        bits += own.size * entropy(np.unique(own, return_counts=True)[1], base=2)
    return bits / np.prod(plane.shape)


def stream_at_entropy(pixels, scheme, depth, predictive):
    low, high = 0.02, 0.6
    for _ in range(9):
        middle = (low * high) ** 0.5
        stream = encode(pixels, scheme=scheme, subrate=middle, bit_depth=depth)
        low, high = (middle, high) if entropy_bpp(stream, predictive) <= BPP else (low, middle)
    return encode(pixels, scheme=scheme, subrate=low, bit_depth=depth)


def best_at_entropy(pixels, method, predictive):
    scheme, depths = METHODS[method]
    streams = (stream_at_entropy(pixels, scheme, depth, predictive) for depth in depths)
    return max(psnr(pixels, decode(stream, method)) for stream in streams)


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--only", nargs="+", default=["lenna", "barbara", "man"])
    arguments = parser.parse_args()
    pictures = load_pictures(arguments)
    print_head("picture", "method", "SQ, entropy", "DPCM, entropy", "DPCM, real bytes")
    for name in arguments.only:
        for method, (scheme, _) in METHODS.items():
            entropies = (best_at_entropy(pictures[name], method, dpcm) for dpcm in (False, True))
            real = round_trip(pictures[name], method, bpp=BPP, scheme=scheme)[1]
            print_row(name, f"`{method}`", *entropies, real)


if __name__ == "__main__":
    main()
