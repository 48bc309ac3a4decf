"""Instructions, RAM and flash of the C build on emulated Cortex-Ms, at 320x240."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from clips import FPS
from common import load_pictures, picture_parser, print_head, print_row
from PIL import Image, ImageOps

from encoder_node.bundle import Bundle
from encoder_node.options import Options
from firmware_sim.costs import unused_features
from firmware_sim.targets.cortex_m import Firmware
from firmware_sim.targets.job import job_bytes, write_sources
from firmware_sim.targets.toolchain import TARGETS

SIZE = 320, 240
CLIP_FRAMES = 10
FORMATS = {"L": "gray8", "RGB": "rgb888"}
# Each case has a mode, its options, and the most pictures that it is run on.
CASES = {
    "grey, 0.1 bpp": ("L", Options(bpp=0.1), None),
    "grey, 0.25 bpp": ("L", Options(bpp=0.25), None),
    "grey, 0.5 bpp": ("L", Options(bpp=0.5), None),
    "grey, 1 bpp": ("L", Options(bpp=1), None),
    "grey, 0.5 bpp, 222-byte packets, 10% loss expected": (
        "L",
        Options(bpp=0.5, packet_size=222, expect_loss=0.1),
        None,
    ),
    "grey, 0.5 bpp, one pass": ("L", Options(bpp=0.5, one_pass=True), None),
    "grey, 0.05 bpp, `--scale auto`": ("L", Options(bpp=0.05, scale="auto"), None),
    "effort 1, grey, 0.1 bpp": ("L", Options(bpp=0.1, effort=1), None),
    "effort 1, grey, 0.5 bpp": ("L", Options(bpp=0.5, effort=1), None),
    "effort 2, grey, 0.5 bpp": ("L", Options(bpp=0.5, effort=2), 1),
    "RGB, 0.5 bpp": ("RGB", Options(bpp=0.5), None),
    "`dpcm`, grey, 0.5 bpp": ("L", Options("dpcm", bpp=0.5), 1),
    "`uniform`, grey, 0.25 bpp": ("L", Options("uniform", bpp=0.25), 1),
    "`learned`, grey, 0.25 bpp": ("L", Options("learned", bpp=0.25), 1),
    "`abcs`, grey, 0.5 bpp": ("L", Options("abcs", bpp=0.5), 1),
    "`ordered-video`, grey, 0.1 bpp": ("L", Options(bpp=0.1, fps=FPS), 1),
    "`rrcvs`, grey, 0.5 bpp": ("L", Options("rrcvs", bpp=0.5, fps=FPS), 1),
}


def clip_of(picture, options):
    """For video, the photo with a part of itself passing across it."""
    frames = [picture.copy() for _ in range(CLIP_FRAMES if options.fps else 1)]
    for time, frame in enumerate(frames[1:]):
        frame.paste(picture.crop((128, 88, 192, 152)), (3 * time, 88))
    return list(map(np.asarray, frames))


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    arguments = parser.parse_args()
    photos = load_pictures(arguments, "RGB").values()
    frames = [ImageOps.fit(Image.fromarray(photo), SIZE) for photo in photos]
    print_head("case", "M4: mean (range)", "M0+: mean", "RAM on the M4", "flash: M4, M0+")
    with TemporaryDirectory() as folder:
        for name, (mode, options, most) in CASES.items():
            if arguments.only not in name:
                continue
            options = replace(options, scale=options.scale or 1, effort=options.effort or 0)
            without = unused_features(options)
            write_sources(
                Path(folder), [options.coding], [FORMATS[mode]], Bundle(), without, options.effort
            )
            m4, m0 = (Firmware(Path(folder), target) for target in TARGETS)
            clips = [clip_of(frame.convert(mode), options) for frame in frames[:most]]
            jobs = [job_bytes(clip, options) for clip in clips]
            runs = [[firmware.run(job) for job in jobs] for firmware in (m4, m0)]
            pixels = np.prod(SIZE) * len(clips[0])
            counts = np.array([[run.instructions.total() for run in r] for r in runs]) / pixels
            spread = f"{counts[0].mean():.1f} ({counts[0].min():.0f} to {counts[0].max():.0f})"
            ram = max(run.state_bytes + run.stack_bytes for run in runs[0])
            print_row(
                name, spread, counts[1].mean(), ram, f"{m4.flash_bytes}, {m0.flash_bytes}", digits=1
            )


if __name__ == "__main__":
    main()
