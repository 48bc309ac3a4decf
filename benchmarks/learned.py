"""Entropy 26(6):468: the learned quantizer's error, and its pictures, on 256x256 centre crops."""

from dataclasses import replace

import numpy as np
from common import load_pictures, parse, picture_parser, print_head, print_row, round_trip

from decoder_server.evaluation.quality import psnr
from decoder_server.methods.networks.runtime import open_network
from decoder_server.pictures.reconstruction import reconstruct
from decoder_server.stream.schemes.dequantizer import denormalise, normalise
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH

SUBRATE = 0.2  # as in the paper's Tables 3 to 5
DEPTHS = (3, 6, 8)
MU = 15  # near the best for these measurements; telephony's 255 is far worse
LLOYD_ROUNDS = 200
RIVALS = {
    "`learned`": {"scheme": "learned"},
    "`uniform --block 16`": {"scheme": "uniform", "block": 16},
    "`dpcm`": {"scheme": "dpcm"},
}


def uniform(values, depth):
    step = np.ptp(values) / (2**depth - 1)
    return np.rint((values - values.min()) / step) * step + values.min()


def mu_law(values, depth):
    largest = np.abs(values).max()
    coarse = uniform(np.sign(values) * np.log1p(MU * np.abs(values) / largest), depth)
    return np.sign(coarse) * np.expm1(np.abs(coarse)) * largest / MU


def lloyd_max(values, depth):
    """Fitted to each picture, with its codebook sent free; no scalar quantizer does better."""
    counts, edges = np.histogram(values, 256)
    shares = np.cumsum([0, *np.cbrt(counts + 0.01)])
    levels = np.interp((np.arange(2**depth) + 0.5) / 2**depth, shares / shares[-1], edges)
    ordered = np.sort(values, axis=None)
    sums = np.cumsum([0, *ordered], dtype=float)
    for _ in range(LLOYD_ROUNDS):
        cuts = [0, *np.searchsorted(ordered, (levels[1:] + levels[:-1]) / 2), len(ordered)]
        levels = np.where(np.diff(cuts), np.diff(sums[cuts]) / np.diff(cuts).clip(1), levels)
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]


def through_onnx(values, matrix, depth):
    """Both halves in floating point, in place of the node's tables."""
    node, server = (
        open_network(Bundle().path(f"learned-{half}.onnx")) for half in ("quantizer", "dequantizer")
    )
    depths = np.array([depth - FIRST_DEPTH])
    signals = normalise(values.reshape(-1, len(matrix)), matrix).T[None]
    indices, windows = node({"signals": signals, "depths": depths})
    windows = windows.repeat(len(matrix), 3)
    (restored,) = server({"indices": indices, "windows": windows, "depths": depths})
    return denormalise(restored[0].T, matrix).reshape(values.shape)


def errors(pixels, depth):
    """The measurements' MSE under each quantizer, and the dB that fixed point costs the picture."""
    parsed = parse(
        encode(pixels, scheme="learned", subrate=round(SUBRATE * 256) / 256, bit_depth=depth)
    )
    (plane,) = parsed.planes
    truth = plane.sensing.forward(pixels.astype(np.float32))
    floating = through_onnx(truth, plane.sensing.matrix, depth)
    baselines = (quantize(truth, depth) for quantize in (uniform, mu_law, lloyd_max))
    squares = [np.mean((v - truth) ** 2) for v in (*baselines, floating, plane.values)]
    exact, fixed = (
        psnr(pixels, reconstruct(replace(parsed, planes=[p]), "linear", Bundle()))
        for p in (replace(plane, values=floating), plane)
    )
    return [*squares, exact - fixed]


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--bpp", type=float, nargs="+", default=[0.1, 0.2])
    parser.add_argument("--method", nargs="*", default=["spl-dct", "net"])
    arguments = parser.parse_args()
    pictures = load_pictures(arguments, crop=256).values()
    names = "uniform", "mu-law", "Lloyd-Max", "learned, ONNX", "learned, fixed point"
    print_head("bits", *names, "over uniform", "dB lost to fixed point")
    for depth in DEPTHS:
        *squares, lost = np.mean(
            [errors(pixels, depth) for pixels in pictures], axis=0, dtype=float
        )
        print_row(depth, *squares, squares[-1] / squares[0], lost, digits=3)
    print_head("scheme", "method", *arguments.bpp)
    for method in arguments.method:
        for name, options in RIVALS.items():
            trips = [
                [round_trip(p, method, bpp=r, **options) for p in pictures] for r in arguments.bpp
            ]
            assert (np.max(trips, axis=1)[:, 0] <= arguments.bpp).all()
            cells = (
                f"{quality:.2f} ({rate / bpp:.1%})"
                for bpp, (rate, quality) in zip(arguments.bpp, np.mean(trips, axis=1), strict=True)
            )
            print_row(name, f"`{method}`", *cells)


if __name__ == "__main__":
    main()
