"""What each effort of `ordered` adds."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image, ImageDraw
from skimage import data

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.sensing.partitions import basis_of
from decoder_server.transforms.colour import YCC_FROM_RGB
from encoder_node import MotecamError, encode
from encoder_node.coding.options import Options
from encoder_node.kernels.format.blocks.partitions import PARTITIONS
from tests.support.pictures import colour_photo, extremes, frames_of, gray_photo, parsed, summary_of
from tests.support.tools import GOLDEN

EFFORTS = 0, 1, 2


@pytest.mark.parametrize("bpp", [0.25, 1])
def test_each_effort_gives_a_better_picture(bpp):
    photo = data.astronaut()
    low, middle, high = (
        psnr(photo, decode(encode(photo, bpp, effort=e), "linear")) for e in EFFORTS
    )
    assert low + 0.1 < middle and middle + 0.4 < high


def test_stills_default_to_the_highest_and_the_stream_names_it(motecam):
    Image.fromarray(gray_photo()).save("a.png")
    for flags, effort in ([], 2), (["--effort", 1], 1), (["--effort", 0], 0):
        assert motecam("encode", "a.png", "-o", "a.mote", *flags)[0] == 0
        assert f'"effort": {effort}' in motecam("info", "a.mote", "--json")[1]
    assert Options(fps=Fraction(5), gop=1).coding.effort == 0
    assert Options(subrate=0.5, bit_depth=8).coding.effort == 0


def test_a_bundle_of_release_1_keeps_to_its_own_tables():
    assert summary_of(encode(gray_photo(), model=GOLDEN / "bundle"))["effort"] == 0
    stream = encode(gray_photo(), 1, model=GOLDEN / "bundle", effort=2)
    assert psnr(gray_photo(), decode(stream, model=GOLDEN / "bundle")) > 30


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"effort": 3}, "from 0 to 2"),
        ({"effort": -1}, "from 0 to 2"),
        ({"effort": 1.5}, "whole number"),
        ({"effort": 1, "scheme": "dpcm"}, "only one effort"),
    ],
)
def test_an_effort_that_there_is_not_is_refused(options, cause):
    with pytest.raises(MotecamError, match=cause):
        Options(**options)


@pytest.mark.parametrize("packet_size", [51, 222, 1024])
@pytest.mark.parametrize("budget", [1000, 8000])
def test_the_highest_effort_leaves_only_a_few_bytes(budget, packet_size):
    for photo in data.camera(), data.chelsea():
        stream = encode(photo, budget=budget, packet_size=packet_size)
        assert 0 <= budget - len(stream) <= 30 and parsed(stream).share_missing == 0


@pytest.mark.parametrize("effort", [1, 2])
@pytest.mark.parametrize("packet_size", [51, 222])
def test_each_packet_says_alone_what_it_says_among_the_rest(effort, packet_size):
    stream = encode(colour_photo(64, 96), 2, packet_size=packet_size, effort=effort)
    first, *others = frames_of(stream)
    whole, seen = parsed(stream).planes, 0
    for other in others:
        for alone, plane in zip(parsed(first + other).planes, whole, strict=True):
            assert np.array_equal(alone.values[alone.received], plane.values[alone.received])
            seen += alone.received.sum()
    assert seen >= sum(plane.values.size for plane in whole)


@pytest.mark.parametrize("partition", range(PARTITIONS))
def test_a_partition_is_orthonormal_and_starts_with_the_mean(partition):
    basis = basis_of(partition)
    assert np.allclose(basis @ basis.T, np.eye(256), atol=1e-5) and np.allclose(basis[0], 1 / 16)


@pytest.mark.parametrize(("effort", "partitions"), [(1, 4), (2, PARTITIONS)])
def test_every_partition_is_used_and_measures_what_its_basis_says(effort, partitions):
    photo = data.camera()
    (plane,) = parsed(encode(photo, subrate=1, bit_depth=10, effort=effort)).planes
    errors = np.abs(plane.sensing.forward(photo - np.float32(128)) - plane.values) / 4
    assert set(plane.partitions().ravel()) == set(range(partitions))
    assert errors.max() < 2.5 and np.sqrt(np.mean(errors**2)) < 0.4


@pytest.mark.parametrize("effort", [1, 2])
def test_a_grey_night_photo_spends_nothing_on_chroma_and_comes_back_in_colour(effort):
    grey = gray_photo()
    colour = np.dstack([grey] * 3)
    stream = encode(colour, 0.5, effort=effort)
    assert len(parsed(stream).planes) == 1 and summary_of(stream)["colour"]
    expected = decode(encode(grey, 0.5, effort=effort), "linear")
    assert np.array_equal(decode(stream, "linear"), np.dstack([expected] * 3))
    colour[80:84, 80:84] = 200, 20, 20  # one small light is colour enough
    assert len(parsed(encode(colour, 0.5, effort=effort)).planes) == 3


def test_chroma_that_follows_luma_costs_almost_nothing():
    grey = gray_photo(160, 192).astype(float)
    sepia = np.dstack([grey, 0.8 * grey, 0.5 * grey]).astype(np.uint8)
    _, blue, red = parsed(encode(sepia, 1)).planes
    unaided = parsed(encode(sepia, 1, effort=1)).planes[1:]
    details = [np.count_nonzero(plane.values[..., 1:]) for plane in (blue, red, *unaided)]
    assert sum(details[:2]) < sum(details[2:]) / 5
    expected = YCC_FROM_RGB @ [1, 0.8, 0.5]
    for plane, slope in (blue, expected[1] / expected[0]), (red, expected[2] / expected[0]):
        assert abs(np.median(plane.slopes) - slope) < 1 / 16


def test_a_black_on_white_banner_stays_without_colour():
    picture = Image.fromarray(data.coffee()).resize((1500, 1000))
    draw = ImageDraw.Draw(picture)
    draw.rectangle((0, 920, 1500, 1000), "white")
    draw.text((20, 960), "CAMERA 7   08-23-2010  11:20:43", "black", anchor="lm", font_size=64)
    tints = []
    for effort in 0, 2:
        banner = decode(encode(np.asarray(picture), budget=1000, effort=effort))[935:]
        tints.append(np.sqrt(np.mean((banner @ YCC_FROM_RGB[1:].T) ** 2)))
    assert tints[1] < min(4, tints[0])


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("name", extremes(16, 16))
def test_no_effort_passes_its_budget_or_writes_what_cannot_be_read(effort, name):
    picture = extremes(70, 90)[name]
    for budget, packet_size, one_lane in (150, 51, 1), (700, 100, 0), (30000, 51, 1):
        with warnings.catch_warnings(record=True, action="always") as caught:
            stream = encode(picture, budget=budget, packet_size=packet_size, effort=effort)
        assert len(stream) <= budget and (parsed(stream).description.lanes == 1) >= one_lane
        assert (parsed(stream).share_missing > 0) == bool(caught)
    assert psnr(picture, decode(stream, "linear")) > (8 if picture.ndim == 3 else 40)


def test_noise_whose_bits_fall_steeply_with_the_step_still_fills_its_budget():
    noisy = data.camera()[100:180, :96] + np.random.default_rng(0).integers(-12, 12, (80, 96))
    assert len(encode(noisy.clip(0, 255).astype(np.uint8), budget=700, packet_size=51)) > 600
