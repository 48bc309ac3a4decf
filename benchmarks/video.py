"""Scheme `ordered` on clips' luma, beside stills, Motion JPEG and x264; and its healing after loss.

x264 comes through ffmpeg, which must be on the PATH.
"""

import argparse
import re
import subprocess
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from clips import encode_clip, play_clip
from common import load_clip, print_head, print_row
from speed import seconds

from decoder_server import decode_all
from decoder_server.evaluation.peers import jpeg
from decoder_server.evaluation.quality import psnr
from encoder_node.kernels.schemes.ordered_video.passes import USUAL_GOP
from firmware_sim import LossyLink

LOSS, LOSSY_FRAMES, LOSSY_PACKET = 0.05, 30, 100


def ffmpeg(data, *words):
    command = ["ffmpeg", "-hide_banner", "-benchmark", "-threads", "1", *map(str, words), "-"]
    return subprocess.run(command, input=data, capture_output=True, check=True)


def x264(frames, size):
    """PSNR at that size, between the two nearest rate factors, and the seconds of encoding."""
    height, width = frames[0].shape
    raw = "-f", "rawvideo", "-pix_fmt", "gray"
    source = *raw, "-s", f"{width}x{height}", "-i", "-"
    luma = "-vf", "extractplanes=y", "-f", "rawvideo"  # a conversion to grey would stretch it
    # Filter 6 drops the encoder's banner, which is 600 bytes.
    coder = "-c:v", "libx264", "-preset", "ultrafast", "-tune", "psnr,zerolatency", "-threads", 1
    coder += "-g", USUAL_GOP, "-bsf:v", "filter_units=remove_types=6", "-f", "h264"
    pixels, runs, low, high = np.array(frames).tobytes(), {}, 1, 51
    while high - low > 1 or not {low, high} <= runs.keys():
        factor = (low + high) // 2 if high - low > 1 else min({low, high} - runs.keys())
        runs[factor] = ffmpeg(pixels, *source, *coder, "-crf", factor)
        if high - low > 1:
            low, high = (factor, high) if len(runs[factor].stdout) > size else (low, factor)
    sizes, qualities = [], []
    for factor in high, low:
        shown = ffmpeg(runs[factor].stdout, "-f", "h264", "-i", "-", *luma).stdout
        decoded = np.frombuffer(shown, np.uint8).reshape(np.shape(frames))
        sizes.append(len(runs[factor].stdout))
        qualities.append(np.mean(list(map(psnr, frames, decoded))))
    taken = float(re.search(rb"utime=([\d.]+)s", runs[high].stderr)[1])
    return np.interp(size, sizes, qualities), taken


def motion_jpeg(frames, size):
    """Mean PSNR; the lowest quality may still be over the size."""
    return np.mean([psnr(frame, jpeg(frame, size // len(frames)).pixels) for frame in frames])


def print_healing(clips, bpp):
    print_head("dB lost", "at worst", "when the losses stop", "one refresh period later")
    for name, frames in clips.items():
        there_and_back = (frames + frames[-2:0:-1]) * 9
        for scheme, rate, period in ("ordered", bpp, USUAL_GOP), ("rrcvs", 8 * bpp, 2):
            own = there_and_back[: LOSSY_FRAMES + period]
            streams = encode_clip(own, scheme=scheme, bpp=rate, packet_size=LOSSY_PACKET)
            lossy = LossyLink(loss=LOSS).carry(b"".join(streams[:LOSSY_FRAMES]))
            whole, damaged = (
                np.array(list(map(psnr, own, decode_all(stream, "linear"))))
                for stream in (b"".join(streams), lossy + b"".join(streams[LOSSY_FRAMES:]))
            )
            lost = whole - damaged
            print_row(f"`{scheme}`, {name}", lost.max(), lost[LOSSY_FRAMES - 1], lost[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--bpp", type=float, default=0.1)
    arguments = parser.parse_args()
    clips, bpp = {file.stem: load_clip(file) for file in arguments.clips}, arguments.bpp
    ours = {
        "`--buffer 8`": {"buffer": 8},
        "no buffer": {},
        "effort 0, `--buffer 8`": {"buffer": 8, "effort": 0},
        "`--gop 1`": {"gop": 1},
    }
    print_head("clip", *ours, "Motion JPEG", "x264", "time over x264's", "at effort 0")
    for name, frames in clips.items():
        qualities, rates = zip(
            *(play_clip(frames, bpp=bpp, **o) for o in ours.values()), strict=True
        )
        size = int(rates[0] * np.size(frames) / 8)
        quality, time = x264(frames, size)
        jobs = (partial(encode_clip, frames, bpp=bpp, buffer=8, effort=e) for e in (2, 0))
        times = (min(seconds(job) for _ in range(3)) for job in jobs)
        ratios = (f"{own / time:.1f}" if time else "-" for own in times)  # ffmpeg may count none
        print_row(name, *qualities, motion_jpeg(frames, size), quality, *ratios)
    with warnings.catch_warnings(action="ignore"):
        print_healing(clips, bpp)


if __name__ == "__main__":
    main()
