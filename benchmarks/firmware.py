"""Instructions, RAM and flash of the C build on emulated Cortex-Ms, at 320x240."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from clips import FPS
from common import load_clip, load_pictures, picture_parser, print_head, print_row
from PIL import Image, ImageOps

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.picture.layout import Layout
from firmware_sim.costs import unused_features
from firmware_sim.targets.cortex_m import Firmware
from firmware_sim.targets.job import job_bytes, write_sources
from firmware_sim.targets.toolchain import TARGETS

SIZE = 320, 240
CLIP_FRAMES, REAL_FRAMES = 10, 30
# Each case has a pixel format, its options, and the most pictures that it is run on.
CASES = {
    "grey, 0.1 bpp": ("gray8", Options(bpp=0.1), None),
    "grey, 0.25 bpp": ("gray8", Options(bpp=0.25), None),
    "grey, 0.5 bpp": ("gray8", Options(bpp=0.5), None),
    "grey, 1 bpp": ("gray8", Options(bpp=1), None),
    "grey, 0.5 bpp, 222-byte packets, 10% loss expected": (
        "gray8",
        Options(bpp=0.5, packet_size=222, expect_loss=0.1),
        None,
    ),
    "grey, 0.5 bpp, one pass": ("gray8", Options(bpp=0.5, one_pass=True), None),
    "grey, 0.05 bpp, `--scale auto`": ("gray8", Options(bpp=0.05, scale="auto"), None),
    "effort 1, grey, 0.1 bpp": ("gray8", Options(bpp=0.1, effort=1), None),
    "effort 1, grey, 0.5 bpp": ("gray8", Options(bpp=0.5, effort=1), None),
    "effort 2, grey, 0.5 bpp": ("gray8", Options(bpp=0.5, effort=2), 1),
    "RGB, 0.5 bpp": ("rgb888", Options(bpp=0.5), None),
    "YUYV, 0.25 bpp": ("yuyv", Options(bpp=0.25), None),
    "RGB565, 0.25 bpp": ("rgb565be", Options(bpp=0.25), None),
    "Bayer, 0.25 bpp": ("bayer_rggb8", Options(bpp=0.25), None),
    "`dpcm`, grey, 0.5 bpp": ("gray8", Options("dpcm", bpp=0.5), 1),
    "`uniform`, grey, 0.25 bpp": ("gray8", Options("uniform", bpp=0.25), 1),
    "`learned`, grey, 0.25 bpp": ("gray8", Options("learned", bpp=0.25), 1),
    "`abcs`, grey, 0.5 bpp": ("gray8", Options("abcs", bpp=0.5), 1),
    "`ordered-video`, grey, 0.1 bpp": ("gray8", Options(bpp=0.1, fps=FPS), 1),
    "`rrcvs`, grey, 0.5 bpp": ("gray8", Options("rrcvs", bpp=0.5, fps=FPS), 1),
}


def fitted(pixels):
    return ImageOps.fit(Image.fromarray(pixels), SIZE)


def sensed(picture, format):
    if format in ("gray8", "rgb888"):
        return np.asarray(picture.convert("L" if format == "gray8" else "RGB"))
    if format == "yuyv":
        y, cb, cr = np.moveaxis(np.asarray(picture.convert("YCbCr")), 2, 0)
        return np.stack([y[:, ::2], cb[:, ::2], y[:, 1::2], cr[:, ::2]], 2)
    red, green, blue = planes = np.moveaxis(np.asarray(picture, np.uint16), 2, 0)
    if format == "rgb565be":
        return (red >> 3 << 11 | green >> 2 << 5 | blue >> 3).astype(">u2").view(np.uint8)
    y, x = np.indices(red.shape)
    return planes[y % 2 + x % 2, y, x].astype(np.uint8)


def clip_of(picture, format, options):
    """For video, the photo with a part of itself passing across it."""
    frames = [picture.copy() for _ in range(CLIP_FRAMES if options.fps else 1)]
    for time, frame in enumerate(frames[1:]):
        frame.paste(picture.crop((128, 88, 192, 152)), (3 * time, 88))
    return [sensed(frame, format) for frame in frames]


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    parser.add_argument("--clip", type=Path, help="a Y4M file for video, in place of the photos")
    arguments = parser.parse_args()
    photos = load_pictures(arguments, "RGB").values()
    frames = [fitted(photo) for photo in photos]
    print_head("case", "M4: mean (range)", "M0+: mean", "RAM on the M4", "flash: M4, M0+")
    with TemporaryDirectory() as folder:
        for name, (format, options, most) in CASES.items():
            if arguments.only not in name:
                continue
            options = replace(options, scale=options.scale or 1, effort=options.effort or 0)
            without = unused_features(options)
            write_sources(
                Path(folder), [options.coding], [format], Bundle(), without, options.effort
            )
            m4, m0 = (Firmware(Path(folder), target) for target in TARGETS)
            clips = [clip_of(frame, format, options) for frame in frames[:most]]
            if options.fps and arguments.clip:
                clips = [[np.asarray(fitted(f)) for f in load_clip(arguments.clip, REAL_FRAMES)]]
            jobs = [job_bytes(clip, options, Layout.packed(format, *SIZE)) for clip in clips]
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
