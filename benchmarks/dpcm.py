"""Mun 2012, Table 1: DPCM against plain quantization, 16x16 blocks at 0.5 bpp of real bytes."""

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, round_trip

from encoder_node.kernels.format.packets import MAX_PACKET

COLUMNS = {
    "uniform": {"scheme": "uniform"},
    "dpcm": {"scheme": "dpcm"},
    "dpcm, one packet": {"scheme": "dpcm", "packet_size": MAX_PACKET},
    "dpcm, 222-byte packets": {"scheme": "dpcm", "packet_size": 222},
}


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--method", default="spl-dct")
    arguments = parser.parse_args()
    print_head("picture", *COLUMNS)
    rows = []
    for name, pixels in load_pictures(arguments).items():
        trips = (
            round_trip(pixels, arguments.method, bpp=0.5, block=16, **o) for o in COLUMNS.values()
        )
        rows.append([quality for _, quality in trips])
        print_row(name, *rows[-1])
    print_row("mean", *np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
