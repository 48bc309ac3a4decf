"""The format as documented, and as released.

The golden files must never be regenerated: each `.mote` was written by the first release of its
scheme, and its `.png` is what method `linear` made of it then.
"""

import re
from datetime import datetime, timedelta, timezone
from functools import partial

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode, decode_all
from decoder_server.evaluation.quality import psnr
from decoder_server.pictures.player import Player
from decoder_server.pictures.reconstruction import reconstruct_planes
from decoder_server.sensing.operators import from_blocks
from decoder_server.stream.collecting.sequence import split_stream
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.schemes import SCHEMES, VARIANTS
from encoder_node.files.streams import split_pictures
from tests.support.pictures import (
    celsius,
    colour_photo,
    depth_for,
    encode_clip,
    extremes,
    frames_of,
    moving_square,
    parsed,
    summary_of,
)
from tests.support.reference_decoder import Picture
from tests.support.tools import GOLDEN


def assert_reads_as_documented(stream):
    found, documented = parsed(stream).planes, Picture(stream).planes
    planes = reconstruct_planes(found, lambda plane, *_: plane.sensing.adjoint(plane.values), None)
    for ours, theirs in zip(planes, documented, strict=True):
        assert np.allclose(ours, theirs[: len(ours), : ours.shape[1]], atol=0.01)


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_the_documented_format_is_the_real_one(variant):
    own = partial(encode, scheme=variant.name, effort=variant.effort)
    focus = "9x9+40+9" if variant.adapts else None
    assert_reads_as_documented(own(colour_photo(150, 181), 0.8))
    assert_reads_as_documented(own(colour_photo(97, 131), 2, packet_size=51, expect_loss=0.1))
    assert_reads_as_documented(own(colour_photo(97, 131), 1.5, packet_size=100, focus=focus))
    for name, depth in ("binary noise", 11), ("whole blocks", 1):
        plan = {"subrate": 0.5, "bit_depth": depth_for(variant.name, depth)}
        assert_reads_as_documented(own(extremes(33, 50)[name], **plan))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_golden_stream_opens_whole_even_through_its_parity(scheme):
    stream = (GOLDEN / f"{scheme}.mote").read_bytes()
    assert_reads_as_documented(stream)
    decoded = decode(stream, "linear")
    assert psnr(np.asarray(Image.open(GOLDEN / f"{scheme}.png")), decoded) > 45
    assert np.array_equal(decode(b"".join(frames_of(stream)[2:]), "linear"), decoded)


@pytest.mark.parametrize("scheme", ["ordered", "dpcm"])
def test_the_documented_scale_and_labels_are_the_real_ones(scheme):
    taken = datetime(2040, 1, 1, tzinfo=timezone(-timedelta(hours=3.5)))
    labels = {"taken": taken, "source": "día/" * 30, "note": "n"}
    stream = encode(colour_photo(150, 181), 0.4, scheme, scale=2, packet_size=51, **labels)
    assert_reads_as_documented(stream)
    documented = Picture(stream)
    assert (documented.scale, documented.taken, documented.zone) == (2, 2208988800, -210)
    assert documented.texts == {0x83: labels["source"].encode(), 0x84: b"n"}


def test_the_documented_stretch_is_the_real_one():
    stream = encode(celsius(), 2, levels=(-10, 45.5), packet_size=51)
    assert_reads_as_documented(stream)
    assert Picture(stream).stretch == pytest.approx((-10, 45.5))


def test_the_packet_that_is_worked_by_hand():
    page = (GOLDEN.parents[1] / "docs/format.md").read_text()
    stream = bytes.fromhex(re.search(r"^    (07 a0 .*)", page, re.MULTILINE)[1])
    row = 148 + 12 * np.sqrt(2) * np.cos((2 * np.arange(16) + 1) * np.pi / 32)
    assert np.array_equal(decode(stream, "linear"), np.tile(np.rint(row), (16, 1)))


@pytest.mark.parametrize("name", ["effort0", "effort1", "effort2", "night", "thermal"])
def test_a_golden_stream_of_each_effort_opens_whole(name):
    stream = (GOLDEN / f"{name}.mote").read_bytes()
    assert_reads_as_documented(stream)
    assert psnr(np.asarray(Image.open(GOLDEN / f"{name}.png")), decode(stream, "linear")) > 45
    assert summary_of(stream)["stretch"] == ([-10, 45.5] if name == "thermal" else None)


def test_the_golden_stream_of_version_2_keeps_its_size_and_its_labels():
    stream = (GOLDEN / "labelled.mote").read_bytes()
    assert_reads_as_documented(stream)
    assert psnr(np.asarray(Image.open(GOLDEN / "labelled.png")), decode(stream, "linear")) > 45
    labels = [summary_of(stream)[name] for name in ("taken", "source", "note", "scale")]
    assert labels == ["2026-03-04T05:06:07+05:45", "DCIM/100/IMG_0001.JPG", "12 °C", 3]


def test_only_a_stream_that_needs_it_has_version_2():
    """Version 1's decoders refuse any other, and would misread or lack what is new."""
    own = partial(encode, colour_photo(), 0.5, model=GOLDEN / "bundle")
    assert summary_of(own(focus="9x9+9+9"))["format_version"] == 1
    for news in {"scale": 2}, {"note": "a"}, {"taken": datetime(2026, 1, 1)}, {"effort": 1}:
        assert summary_of(own(**news))["format_version"] == 2
    assert summary_of(encode(colour_photo(), 0.5, effort=0))["format_version"] == 2
    assert summary_of(encode(colour_photo(), 0.5, "dpcm"))["format_version"] == 1


def assert_clip_reads_as_documented(stream):
    player, documented = Player(), None
    for own in split_pictures(stream):
        documented = Picture(own, documented)
        planes = player.take(split_stream(own)[0][0], Bundle()).planes
        if documented.keeps_pixels:
            for kept, theirs in zip(player.follower.references, documented.planes, strict=True):
                assert np.array_equal(from_blocks(kept.pixels, (16, 16)), theirs)
            continue
        if documented.scheme == "ordered-video":
            planes = player.follower.show(list)[0]
        for ours, theirs in zip(planes, documented.planes, strict=True):
            assert np.allclose(ours.sensing.adjoint(ours.values) + ours.offset, theirs, atol=0.01)


@pytest.mark.parametrize("coding", [{"effort": 0}, {"effort": 1}, {}, {"scheme": "rrcvs"}], ids=str)
@pytest.mark.parametrize("packet_size", [51, 200, 1024])
def test_the_documented_clip_is_the_real_one(coding, packet_size):
    frames = moving_square(6, 70, 100, colour=True)
    streams = encode_clip(frames, bpp=1.5, gop=4, packet_size=packet_size, **coding)
    assert_clip_reads_as_documented(b"".join(streams))


@pytest.mark.parametrize("scheme", ["ordered", "effort0", "effort1", "effort2", "rrcvs"])
def test_a_golden_clip_opens_whole(scheme):
    stream = (GOLDEN / f"{scheme}-clip.mote").read_bytes()
    assert_clip_reads_as_documented(stream)
    decoded = np.vstack(list(decode_all(stream, "linear")))
    assert psnr(np.asarray(Image.open(GOLDEN / f"{scheme}-clip.png")), decoded) > 45
