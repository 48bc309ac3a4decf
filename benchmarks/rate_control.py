"""Chen 2020, Table 5: how near the Gaussian schemes come to their budget, on 256x256 crops."""

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, rate_of

from encoder_node import encode

RATES = [tenths / 10 for tenths in range(1, 11)]


def main():
    pictures = load_pictures(picture_parser(__doc__).parse_args(), crop=256).values()

    def fills(scheme, **options):
        rates = [[rate_of(encode(p, r, scheme, **options), p) for r in RATES] for p in pictures]
        return 100 * np.divide(rates, RATES)

    print_head("bits per pixel", *RATES)
    for scheme in "uniform", "dpcm":
        capped = fills(scheme)
        assert capped.max() <= 100
        print_row(f"`{scheme}`, fill %", *capped.mean(0), digits=1)
        errors = np.abs(fills(scheme, open_loop=True) - 100)
        print_row(f"`{scheme} --open-loop`, error %", *errors.mean(0), digits=1)


if __name__ == "__main__":
    main()
