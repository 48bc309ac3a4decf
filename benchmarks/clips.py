"""What the video benchmarks share: a clip through the encoder and back, in memory."""

from fractions import Fraction

import numpy as np

from decoder_server.evaluation.quality import psnr
from decoder_server.pictures.player import Player
from decoder_server.stream.collecting.sequence import split_stream
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options

FPS = Fraction(25)


def marked(frames, camera):
    """As the command marks them, which looks only so far ahead."""
    ahead = max(2 * camera.options.buffer, 1)
    return [
        (f, left * (left <= ahead))
        for f, left in zip(frames, range(len(frames), 0, -1), strict=True)
    ]


def encode_clip(frames, **options):
    camera = Camera(Options(fps=FPS, **options), Bundle())
    return [camera.encode(frame, closing=closing) for frame, closing in marked(frames, camera)]


def play_clip(frames, method="auto", feedback=False, **options):
    """Mean PSNR, and bits per pixel. With `feedback`, each frame's comes before the next."""
    player, waiting, qualities, size = Player(), [], [], 0
    camera = Camera(Options(fps=FPS, **options), Bundle(), lambda: waiting)
    for frame, closing in marked(frames, camera):
        stream = camera.encode(frame, closing=closing)
        decoded = player.play(split_stream(stream)[0][0], method, Bundle())
        waiting = decoded.feedback if feedback else []
        qualities.append(psnr(frame, decoded.pixels()))
        size += len(stream)
    return np.mean(qualities), 8 * size / np.size(frames)
