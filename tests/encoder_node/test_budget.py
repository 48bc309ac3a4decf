import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import MotecamError, encode
from encoder_node.bundle import Bundle
from encoder_node.encoder import Camera
from encoder_node.options import Options
from encoder_node.schemes import SCHEMES
from tests.pictures import colour_photo, extremes, frames_of, gray_photo, parsed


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
        assert parsed(stream).share_missing < 0.02


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", extremes(16, 16))
def test_extreme_pictures_keep_the_budget(scheme, name):
    picture = extremes(150, 210)[name]
    for budget, packet_size in (400, 1024), (2000, 51), (2000, 222), (40000, 51):
        stream = encode(picture, scheme=scheme, budget=budget, packet_size=packet_size)
        assert len(stream) <= budget
        assert max(map(len, frames_of(stream))) <= packet_size + 2 + packet_size // 254
        assert parsed(stream).share_missing < (0.25 if budget == 400 else 0.1)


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


def test_the_rate_model_alone_comes_near_the_budget():
    stream = encode(data.camera(), budget=16000, scheme="uniform", open_loop=True)
    assert len(stream) == pytest.approx(16000, rel=0.08)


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


def test_a_scheme_that_needs_its_probe_refuses_one_pass():
    with pytest.raises(MotecamError, match="one pass"):
        Camera(Options("dpcm", one_pass=True), Bundle()).encode(colour_photo())
