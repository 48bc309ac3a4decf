"""What one-pass mode costs on a clip's frames, each coded as a still."""

import argparse
from pathlib import Path

import numpy as np
from common import load_clip, print_head, print_row, rate_of

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options

FRAMES = 30


def qualities_and_fill(frames, options):
    camera = Camera(options, Bundle())
    streams = [camera.encode(frame) for frame in frames]
    qualities = [psnr(f, decode(s, "linear")) for f, s in zip(frames, streams, strict=True)]
    return np.array(qualities), np.mean([rate_of(s, frames[0]) for s in streams]) / options.bpp


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--bpp", type=float, default=0.25)
    arguments = parser.parse_args()
    print_head("clip", "two passes, dB", "mean cost", "cost on the first frame", "fill %")
    for clip in arguments.clips:
        frames = load_clip(clip, FRAMES)
        two, _ = qualities_and_fill(frames, Options(bpp=arguments.bpp))
        one, fill = qualities_and_fill(frames, Options(bpp=arguments.bpp, one_pass=True))
        print_row(clip.stem, two.mean(), (two - one).mean(), two[0] - one[0], 100 * fill)


if __name__ == "__main__":
    main()
