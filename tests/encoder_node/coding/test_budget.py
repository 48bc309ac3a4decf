import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from skimage import data

from decoder_server import DamageWarning, decode
from decoder_server.evaluation.quality import psnr
from encoder_node import MotecamError, encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import SCHEMES
from encoder_node.wire.packets import Deframer
from tests.support.pictures import (
    colour_photo,
    encode_clip,
    extremes,
    frames_of,
    gray_photo,
    moving_square,
    parsed,
    summary_of,
    with_time_burnt_in,
)


def smallest_budget(pixels, **options):
    with pytest.raises(MotecamError, match="smallest that works") as refusal:
        encode(pixels, budget=1, **options)
    return int(re.search(r"is (\d+) bytes", str(refusal.value))[1])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("bpp", [0.12, 0.5, 1.5])
@pytest.mark.parametrize("packet_size", [51, 1024])
def test_a_photo_fills_its_budget_and_no_more(scheme, bpp, packet_size):
    for photo in data.camera(), data.chelsea():
        stream = encode(photo, bpp, scheme, packet_size=packet_size)
        assert 0.97 <= 8 * len(stream) / (bpp * photo.shape[0] * photo.shape[1]) <= 1
        assert parsed(stream).share_missing == 0


@pytest.mark.filterwarnings("ignore:the budget ran out")
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", extremes(16, 16))
def test_extreme_pictures_keep_the_budget(scheme, name):
    picture = extremes(150, 210)[name]
    for budget, packet_size in (400, 1024), (2000, 51), (2000, 222), (40000, 51):
        stream = encode(picture, scheme=scheme, budget=budget, packet_size=packet_size)
        assert len(stream) <= budget
        assert max(map(len, frames_of(stream))) <= packet_size + 2 + packet_size // 254
        # Flat blocks of black and white cost nearly the same at any step, which misleads the plan.
        is_tight = budget == 400 and (not SCHEMES[scheme].adapts or name == "whole blocks")
        assert parsed(stream).share_missing <= 0.25 * is_tight


@settings(max_examples=150)
@given(
    scheme=st.sampled_from(list(SCHEMES)),
    height=st.integers(1, 90),
    width=st.integers(1, 90),
    name=st.sampled_from(list(extremes(1, 1))),
    spare=st.integers(0, 40) | st.integers(0, 6000),
    packet_size=st.integers(51, 70) | st.integers(51, 3000),
)
def test_any_size_works_from_the_smallest_budget_named(
    scheme, height, width, name, spare, packet_size
):
    picture = extremes(height, width)[name]
    options = {"scheme": scheme, "packet_size": packet_size}
    smallest = smallest_budget(picture, **options)
    with pytest.raises(MotecamError):
        encode(picture, budget=smallest - 1, **options)
    stream = encode(picture, budget=smallest + spare, **options)
    assert len(stream) <= smallest + spare
    assert decode(stream, "linear").shape == picture.shape


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_budget_caps_a_fixed_plan_and_open_loop_lifts_the_cap(scheme):
    fixed = {"scheme": scheme, "subrate": 0.5, "bit_depth": 8}
    free = len(encode(gray_photo(), **fixed))
    assert 0.9 * (free // 2) < len(encode(gray_photo(), budget=free // 2, **fixed)) <= free // 2
    assert len(encode(gray_photo(), budget=free // 2, open_loop=True, **fixed)) > 0.98 * free
    assert len(encode(gray_photo(), budget=2 * free, **fixed)) < 1.02 * free


@pytest.mark.parametrize("budget", [1000, 3000, 8000])
def test_an_open_loop_comes_near_the_budget_though_the_probe_misjudges_the_range(budget):
    photos = data.camera(), data.moon(), data.brick(), data.coins(), data.astronaut()[..., 1]
    options = {"budget": budget, "scheme": "uniform"}
    errors = []
    for photo in (photo[:256, :256] for photo in photos):
        stream = encode(photo, open_loop=True, **options)
        errors.append(abs(len(stream) / budget - 1))
        capped = encode(photo, **options)
        assert psnr(photo, decode(stream, "linear")) > psnr(photo, decode(capped, "linear")) - 0.4
    assert np.mean(errors) < 0.02


def test_feedback_does_not_starve_the_bottom():
    upper = data.camera()[100:356]
    picture = np.vstack([upper, upper])
    decoded = decode(encode(picture, 0.3), "linear")
    assert -1.5 < psnr(upper, decoded[:256]) - psnr(upper, decoded[256:]) < 0.5


def test_one_pass_learns_from_the_previous_picture():
    frames = [np.ascontiguousarray(data.camera()[shift:, shift:][:400, :400]) for shift in (0, 3)]
    camera = Camera(Options(bpp=0.3, one_pass=True), Bundle())
    streams = [camera.encode(frame) for frame in frames]
    assert max(map(len, streams)) <= 6000
    two_passes = psnr(frames[1], decode(encode(frames[1], 0.3), "linear"))
    assert psnr(frames[1], decode(streams[1], "linear")) > two_passes - 0.15


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("packets", "packet_size", "expect_loss"),
    [
        (1, 340, 0),
        (3, 340, 0),
        (7, 51, 0),
        (12, 222, 0),
        (20, 115, 0.2),
        (40, 222, 0),
        (200, 51, 0.1),
    ],
)
def test_a_budget_in_packets_is_filled_and_never_passed(scheme, packets, packet_size, expect_loss):
    options = {"packets": packets, "packet_size": packet_size, "expect_loss": expect_loss}
    photo = data.chelsea() if SCHEMES[scheme].adapts or packets > 12 else gray_photo(96, 128)
    stream = encode(photo, scheme=scheme, **options)
    sizes = [len(raw) for raw in Deframer().feed(stream)]
    assert len(sizes) <= packets and max(sizes) <= packet_size
    assert sum(sizes) >= (0.9 if scheme == "ordered" else 0.8) * packets * packet_size
    assert parsed(stream).share_missing == 0


@settings(max_examples=300)
@given(
    scheme=st.sampled_from(["ordered", "ordered", "ordered-video", "dpcm"]),
    name=st.sampled_from(list(extremes(1, 1))),
    packets=st.integers(1, 9) | st.integers(1, 140),
    packet_size=st.integers(51, 130) | st.integers(250, 260),
    expect_loss=st.sampled_from([0, 0, 0.1, 0.4]),
    note=st.text("abc", max_size=30),
)
def test_no_picture_passes_its_packets(scheme, name, packets, packet_size, expect_loss, note):
    options = {"packet_size": packet_size, "expect_loss": expect_loss, "note": note}
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            stream = encode(extremes(100, 150)[name], scheme=scheme, packets=packets, **options)
    except MotecamError as error:
        assert int(re.search(r"is (\d+) packets", str(error))[1]) > packets
        return
    sizes = [len(raw) for raw in Deframer().feed(stream)]
    assert len(sizes) <= packets and max(sizes) <= packet_size
    assert summary_of(stream)["complete"] and summary_of(stream)["note"] == (note or None)
    assert (parsed(stream).share_missing > 0) == bool(said)


def test_no_frame_of_a_clip_passes_its_packets():
    frames = [gray_photo(96, 128)] * 5 + list(moving_square(3)) + [255 - gray_photo(96, 128)]
    assert max(len(frames_of(s)) for s in encode_clip(frames, packets=6, packet_size=51)) == 6


@pytest.mark.parametrize("packet_size", [51, 1024])
@pytest.mark.parametrize("bpp", [0.1, 0.25, 0.5])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_the_time_in_the_last_corner_arrives(mode, bpp, packet_size):
    def corner_quality(photo, turn):
        stream = encode(photo[::turn, ::turn], bpp, packet_size=packet_size)
        assert parsed(stream).share_missing == 0
        return psnr(photo[-16:, -64:], decode(stream, "linear")[::turn, ::turn][-16:, -64:])

    for scene in data.coffee(), data.rocket():
        photo = with_time_burnt_in(
            np.asarray(Image.fromarray(scene).convert(mode).resize((320, 240)))
        )
        assert corner_quality(photo, 1) > corner_quality(photo, -1) - 2


@pytest.mark.parametrize("bpp", [0.1, 0.5])
def test_a_first_picture_in_one_pass_is_near_two_passes(bpp):
    losses = []
    for scene in data.coffee(), data.rocket(), data.camera(), data.moon(), data.chelsea():
        plain = np.asarray(Image.fromarray(scene).resize((320, 240)))
        for photo in plain, with_time_burnt_in(plain):
            stream = Camera(Options(bpp=bpp, one_pass=True, scale=1), Bundle()).encode(photo)
            assert 0.85 < len(stream) / (9600 * bpp) <= 1 and parsed(stream).share_missing == 0
            streams = encode(photo, bpp, scale=1), stream
            losses.append(np.subtract(*(psnr(photo, decode(s, "linear")) for s in streams)))
    assert np.mean(losses) < 1 and max(losses) < 3


def test_one_pass_leaves_enough_for_noise_under_a_blank_sky():
    picture = extremes(240, 320)["noise under sky"]
    for packet_size in 51, 222, 1024:
        camera = Camera(Options(bpp=0.1, one_pass=True, scale=1, packet_size=packet_size), Bundle())
        for frame in picture, 0 * picture, picture:
            assert parsed(stream := camera.encode(frame)).share_missing == 0
        assert parsed(stream).planes[0].step[9:].min() > 30  # and not means alone, at a fine step


def test_blocks_that_are_not_sent_are_reported_everywhere(motecam):
    Image.fromarray(extremes(256, 256)["whole blocks"]).save("a.png")
    budget = smallest_budget(extremes(256, 256)["whole blocks"], scale=1)
    status, _, (line,) = motecam("encode", "a.png", "-o", "a.mote", "--bytes", budget, "--scale", 1)
    assert status == 0 and "a.png: warning: the budget ran out" in line
    assert "not sent" in motecam("info", "a.mote")[1]
    assert json.loads(motecam("info", "a.mote", "--json")[1])["pictures"][0]["blocks_unsent"] > 0
    assert "not sent" in motecam("decode", "a.mote", "-o", "b.png")[2][0]
    with pytest.warns(DamageWarning, match="not sent"):
        decode(Path("a.mote").read_bytes())
    with pytest.warns(UserWarning, match="budget ran out"):
        encode(extremes(256, 256)["whole blocks"], budget=budget, scale=1)


def test_a_scheme_that_needs_its_probe_refuses_one_pass():
    with pytest.raises(MotecamError, match="one pass"):
        Camera(Options("dpcm", one_pass=True), Bundle()).encode(colour_photo())
