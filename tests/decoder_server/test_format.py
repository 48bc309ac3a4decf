"""The format as documented, and as released.

The golden files must never be regenerated: each `.mote` was written by the first release of its
scheme, and its `.png` is what method `linear` made of it then.
"""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode, decode_all
from decoder_server.evaluation.quality import psnr
from decoder_server.player import Player
from decoder_server.stream.sequence import split_stream
from encoder_node import encode
from encoder_node.bundle import Bundle
from encoder_node.schemes import SCHEMES
from encoder_node.wire import split_pictures
from tests.pictures import (
    colour_photo,
    depth_for,
    encode_clip,
    extremes,
    frames_of,
    moving_square,
    parsed,
)
from tests.reference_decoder import Picture

GOLDEN = Path(__file__).parents[1] / "golden"


def assert_reads_as_documented(stream):
    for ours, documented in zip(parsed(stream).planes, Picture(stream).planes, strict=True):
        assert np.allclose(ours.sensing.adjoint(ours.values) + ours.offset, documented, atol=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_documented_format_is_the_real_one(scheme):
    assert_reads_as_documented(encode(colour_photo(150, 181), 0.8, scheme))
    assert_reads_as_documented(
        encode(colour_photo(97, 131), 2, scheme, packet_size=51, expect_loss=0.1)
    )
    assert_reads_as_documented(
        encode(
            extremes(33, 50)["binary noise"],
            None,
            scheme,
            subrate=0.5,
            bit_depth=depth_for(scheme, 11),
        )
    )
    assert_reads_as_documented(
        encode(
            extremes(33, 50)["whole blocks"],
            None,
            scheme,
            subrate=0.5,
            bit_depth=depth_for(scheme, 1),
        )
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_golden_stream_opens_whole_even_through_its_parity(scheme):
    stream = (GOLDEN / f"{scheme}.mote").read_bytes()
    assert_reads_as_documented(stream)
    decoded = decode(stream, "linear")
    assert psnr(np.asarray(Image.open(GOLDEN / f"{scheme}.png")), decoded) > 45
    assert np.array_equal(decode(b"".join(frames_of(stream)[2:]), "linear"), decoded)


def assert_clip_reads_as_documented(stream):
    player, documented = Player(), None
    for own in split_pictures(stream):
        documented = Picture(own, documented)
        planes = player.take(split_stream(own)[0][0], Bundle()).planes
        if documented.scheme == "ordered-video":
            planes = player.follower.planes
        for ours, theirs in zip(planes, documented.planes, strict=True):
            assert np.allclose(ours.sensing.adjoint(ours.values) + ours.offset, theirs, atol=0.01)


@pytest.mark.parametrize("scheme", ["ordered", "rrcvs"])
@pytest.mark.parametrize("packet_size", [51, 200])
def test_the_documented_clip_is_the_real_one(scheme, packet_size):
    frames = moving_square(6, 70, 100, colour=True)
    streams = encode_clip(frames, scheme=scheme, bpp=1.5, gop=4, packet_size=packet_size)
    assert_clip_reads_as_documented(b"".join(streams))


@pytest.mark.parametrize("scheme", ["ordered", "rrcvs"])
def test_a_golden_clip_opens_whole(scheme):
    stream = (GOLDEN / f"{scheme}-clip.mote").read_bytes()
    assert_clip_reads_as_documented(stream)
    decoded = np.vstack(list(decode_all(stream, "linear")))
    assert psnr(np.asarray(Image.open(GOLDEN / f"{scheme}-clip.png")), decoded) > 45
