"""Write a scheme's sensing patterns as .npy, for a compressive sensor.

The array is patterns x block rows x block columns. Apply each pattern to every block, and give
`motecam encode` a .npy of block rows x block columns x patterns in place of a picture.
"""

import argparse

from encoder_node import typed
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import SCHEMES
from encoder_node.files.writing import write_array


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = [name for name, scheme in SCHEMES.items() if scheme.encode_measured]
    parser.add_argument("-o", dest="output", required=True, metavar="OUT", help="a file, or -")
    parser.add_argument("--scheme", **typed.choice(names), required=True)
    parser.add_argument(
        "--block", type=typed.whole_number, metavar="N", help="side of a sensing block"
    )
    parser.add_argument(
        "--subrate",
        type=typed.share,
        default=1,
        metavar="S",
        help="patterns per pixel of a block (default 1)",
    )


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from encoder_node.coding.patterns import gaussian_matrix

    options = Options(
        arguments.scheme, block=arguments.block, subrate=arguments.subrate, bit_depth=8
    )
    side = options.block or SCHEMES[options.scheme].blocks[0]
    count = int(np.ceil(arguments.subrate * side**2))
    write_array(arguments.output, gaussian_matrix(side)[:count].reshape(count, side, side))
