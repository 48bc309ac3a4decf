"""Chen 2020, Table 6 and Figure 4: a Gaussian scheme's planner on 256x256 centre crops."""

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, round_trip

from encoder_node.kernels.schemes.compressive.depths import DEPTHS, FIRST_DEPTH


def fixed_subrate_curve(pictures, method, scheme, subrate):
    """Mean rate and mean PSNR at each bit depth."""
    points = [
        [round_trip(p, method, scheme=scheme, subrate=subrate, bit_depth=depth) for p in pictures]
        for depth in range(2, 9)
    ]
    return np.mean(points, axis=1).T


def best_candidate(pixels, method, scheme, bpp):
    """With a subrate of 1 under a cap, the correction finds the rate that fills the budget."""
    depths = range(FIRST_DEPTH, FIRST_DEPTH + DEPTHS)
    return max(
        round_trip(pixels, method, scheme=scheme, bpp=bpp, subrate=1, bit_depth=b)[1]
        for b in depths
    )


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--scheme", default="uniform")
    parser.add_argument("--bpp", type=float, nargs="+", default=[0.1, 0.3, 0.5, 0.75, 1.0])
    parser.add_argument("--subrate", type=float, nargs="*", default=[0.1, 0.2, 0.3, 0.4])
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    method = arguments.method
    pictures, scheme = load_pictures(arguments, crop=256).values(), arguments.scheme
    curves = [
        fixed_subrate_curve(pictures, method, scheme, subrate) for subrate in arguments.subrate
    ]
    fixed_names = (f"subrate {subrate}" for subrate in arguments.subrate)
    print_head("bpp", "PSNR", "lost to the best", *fixed_names)
    for bpp in arguments.bpp:
        rates, qualities = np.transpose(
            [round_trip(p, method, scheme=scheme, bpp=bpp) for p in pictures]
        )
        assert rates.max() <= bpp
        best = np.mean([best_candidate(p, method, scheme, bpp) for p in pictures])
        fixed = (np.interp(bpp, *curve) if bpp >= curve[0, 0] else "-" for curve in curves)
        print_row(
            str(bpp),
            qualities.mean(),
            best - qualities.mean(),
            *fixed,
        )


if __name__ == "__main__":
    main()
