"""Receivers drop repeats, so a picture with two identical packets would never be complete."""

import random
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pytest

from decoder_server.stream.collecting.sequence import split_stream
from encoder_node import MotecamError, encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import SCHEMES
from encoder_node.picture.labels import Detail, Labels
from encoder_node.wire.packets import packets_in
from tests.support.pictures import colour_photo, extremes, frames_of, gray_photo, summary_of

NOON = datetime(2010, 8, 23, 12, tzinfo=UTC)
CODINGS = [{"scheme": name} for name in SCHEMES if name not in ("ordered", "ordered-video")]
CODINGS += [{"effort": effort, "fps": fps} for effort in range(3) for fps in (None, Fraction(25))]


def crowded_pictures(coding, seed):
    """The streams of a still or a short clip, whose heads leave their packets little room; and
    the most that they may take together. None, if the encoder refuses the settings."""
    generator = random.Random(f"{coding} {seed}")
    choose, between = generator.choice, generator.randint
    size = choose([51, 51, between(51, 64), between(51, 140), 222, 1024])
    budget = choose([between(150, 1500), between(1500, 9000)])
    packets = choose([None, None, None, budget // size + 1])
    options = coding | {
        "packet_size": size,
        "wrapping": choose([0, 0, between(1, 19)]),
        "expect_loss": choose([0, 0, 0, 0.01, 0.2]),
        "packets": packets,
        "budget": None if packets else budget,
    }
    source, note = ("x" * choose([0, 0, between(1, 40), between(1, 255)]) for _ in range(2))
    labels = Labels(
        choose([None, NOON]),
        source or None,
        note or None,
        choose([None, None, (-10, 45.5)]),
        choose([None, None, Detail(7, 16, 32)]),
    )
    shape = between(16, 96), between(16, 96)
    pixels = choose([gray_photo(*shape), colour_photo(*shape), extremes(*shape)["noise"]])
    frames = [pixels, np.roll(pixels, 3, 1)] if coding.get("fps") else [pixels]
    try:
        camera = Camera(Options(**options), Bundle())
        streams = [camera.encode(frame, labels=labels) for frame in frames]
    except MotecamError:
        return None
    return streams, len(frames) * (packets * (size + 2 + size // 254) if packets else budget), size


@pytest.mark.parametrize("coding", CODINGS, ids=lambda coding: str(list(coding.values())))
def test_no_two_packets_of_a_picture_are_identical(coding):
    cases = [case for seed in range(40) if (case := crowded_pictures(coding, seed))]
    assert len(cases) >= 20
    for streams, budget, packet_size in cases:
        assert sum(map(len, streams)) <= budget
        for stream in streams:
            (picture,), _ = split_stream(stream)
            assert len(set(frames_of(stream))) == len(frames_of(stream))
            assert picture.complete and max(map(len, picture.packets)) <= packet_size


def test_a_head_that_goes_alone_still_goes_twice():
    name = "heron-at-the-pond-01.png"
    frames = frames_of(encode(gray_photo(96, 128), budget=3300, packet_size=51, source=name))
    first, second = packets_in(frames[:2])
    assert (first.number, second.number, first.body) == (None, 1, b"")
    assert first.content == second.content
    assert summary_of(b"".join(frames[1:]))["source"] == name
