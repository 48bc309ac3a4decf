"""What the video benchmarks share: a clip through the encoder and back, in memory."""

from fractions import Fraction

import numpy as np

from decoder_server.evaluation.quality import psnr
from decoder_server.pictures.player import Player
from decoder_server.stream.sequence import split_stream
from encoder_node.bundle import Bundle
from encoder_node.encoder import Camera
from encoder_node.options import Options

FPS = Fraction(25)


def encode_clip(frames, **options):
    camera = Camera(Options(fps=FPS, **options), Bundle())
    return [camera.encode(frame, closing=frame is frames[-1]) for frame in frames]


def play_clip(frames, method="auto", feedback=False, **options):
    """Mean PSNR, and bits per pixel. With `feedback`, each frame's comes before the next."""
    player, waiting, qualities, size = Player(), [], [], 0
    camera = Camera(Options(fps=FPS, **options), Bundle(), lambda: waiting)
    for frame in frames:
        stream = camera.encode(frame, closing=frame is frames[-1])
        decoded = player.play(split_stream(stream)[0][0], method, Bundle())
        waiting = decoded.feedback if feedback else []
        qualities.append(psnr(frame, decoded.pixels()))
        size += len(stream)
    return np.mean(qualities), 8 * size / np.size(frames)
