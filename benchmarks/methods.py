"""Mean PSNR of each method at fixed subrates: 32x32 Gaussian blocks, quantized to 10 bits."""

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, round_trip

ALL = ["linear", "spl-dct", "spl-ddwt", "tv", "mh", "nlr", "net"]


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--subrate", type=float, nargs="+", default=[0.1, 0.25, 0.5])
    parser.add_argument("--method", nargs="+", default=ALL)
    arguments = parser.parse_args()
    pictures = load_pictures(arguments).values()
    print_head("subrate", *arguments.subrate)
    for method in arguments.method:
        options = [{"scheme": "uniform", "subrate": s, "bit_depth": 10} for s in arguments.subrate]
        print_row(
            f"`{method}`",
            *(np.mean([round_trip(p, method, **o)[1] for p in pictures]) for o in options),
        )


if __name__ == "__main__":
    main()
