"""Mean PSNR at 0.5 bpp as packets get smaller, and as they are lost."""

import warnings

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, round_trip

from decoder_server import DamageWarning, decode
from decoder_server.evaluation.quality import psnr
from encoder_node import encode
from firmware_sim import LossyLink

BPP = 0.5
LINKS = {"none": {}} | {f"{p:.0%}": {"loss": p} for p in (0.05, 0.1, 0.2, 0.3)}
LINKS["10% in bursts of 3"] = {"loss": 0.1, "burst": 3}


def main():
    parser = picture_parser(__doc__)
    pictures = load_pictures(parser.parse_args()).values()
    warnings.simplefilter("ignore", DamageWarning)
    sizes = 1024, 222, 115, 51
    print_head("packet size", *sizes)
    print_row(
        "PSNR",
        *(np.mean([round_trip(p, bpp=BPP, packet_size=n)[1] for p in pictures]) for n in sizes),
    )
    print_head("222-byte packets lost", *LINKS)
    for expected in 0, 0.1, 0.3:
        qualities = []
        for seed, pixels in enumerate(pictures):
            stream = encode(pixels, BPP, packet_size=222, expect_loss=expected)
            arrivals = (LossyLink(seed=seed, **link).carry(stream) for link in LINKS.values())
            qualities.append([psnr(pixels, decode(arrived)) for arrived in arrivals])
        print_row(f"`--expect-loss {expected}`", *np.mean(qualities, axis=0))


if __name__ == "__main__":
    main()
