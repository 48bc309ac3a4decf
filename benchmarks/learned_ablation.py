"""Entropy 26(6):468, Tables 6 and 7: trains the quantizer with one part taken away at a time.

FOLDER holds training photos, of which one in ten is held back for the figures. Needs PyTorch.
"""

from functools import partial

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row

from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH
from export.fitting.samples import split
from export.networks.quantizer import Codec
from export.networks.train_quantizer import (
    ENTROPY_WEIGHT,
    errors_and_entropies,
    sample_signals,
    train_codec,
)

DEPTHS = (3, 6, 8)
VARIANTS = {
    "whole": (Codec, ENTROPY_WEIGHT),
    "no correction network": (partial(Codec, corrected=False), ENTROPY_WEIGHT),
    "no entropy term": (Codec, 0),
    "the node normalises by its own estimates": (partial(Codec, matched=False), ENTROPY_WEIGHT),
}


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--steps", type=int, default=1000)
    arguments = parser.parse_args()
    random = np.random.default_rng(0)
    photos = [sample_signals(pixels, random) for pixels in load_pictures(arguments).values()]
    fitting, held_back = map(np.array, split(photos))
    print_head("MSE (entropy)", *(f"{depth} bits" for depth in DEPTHS))
    for name, (build, weight) in VARIANTS.items():
        codec = train_codec(build, fitting, arguments.steps, 0, weight)
        figures = np.transpose(errors_and_entropies(codec, held_back))
        print_row(name, *("{:.3f} ({:.2f})".format(*figures[d - FIRST_DEPTH]) for d in DEPTHS))


if __name__ == "__main__":
    main()
