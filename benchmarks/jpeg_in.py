"""Format `jpeg` on the emulated Cortex-M4: photos as 1600x1200 JPEGs of quality 85, to 3,000 bytes.

The last column is its PSNR less that of the host's usual path, at the same effort.
"""

from io import BytesIO

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.picture.layout import Layout
from firmware_sim.costs import Job, target_costs

BUDGET = 3000


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--sampling", default="4:2:0")
    parser.add_argument("--size", type=int, nargs=2, default=[1600, 1200], metavar=("W", "H"))
    arguments = parser.parse_args()
    print_head("photo", "JPEG's KB", "instructions per pixel", "RAM", "flash", "dB")
    for name, photo in load_pictures(arguments, "RGB").items():
        file = BytesIO()
        picture = Image.fromarray(photo).resize(arguments.size, Image.Resampling.LANCZOS)
        picture.save(file, "JPEG", quality=85, subsampling=arguments.sampling)
        data, pixels = np.frombuffer(file.getvalue(), np.uint8), np.asarray(Image.open(file))
        job = Job(
            [data],
            Layout.packed("jpeg", *arguments.size),
            Options(budget=BUDGET, effort=0),
            Bundle(),
        )
        stream = Runner(job.layout, job.options, job.bundle).encode(data)
        costs = target_costs(job, "cortex-m4", stream)
        assert costs["bit_exact"]
        usual = encode(pixels, budget=BUDGET, effort=0)
        gain = psnr(pixels, decode(stream)) - psnr(pixels, decode(usual))
        figures = (costs[key] for key in ("instructions_per_pixel", "ram_bytes", "flash_bytes"))
        print_row(name, len(data) // 1000, *figures, gain)


if __name__ == "__main__":
    main()
