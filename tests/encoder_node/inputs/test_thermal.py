"""Deep pictures: their stretch, the samples that it ignores, and their units at the far end."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from decoder_server import Receiver, info
from encoder_node import encode
from encoder_node.inputs.readers.choosing import read_picture
from encoder_node.picture.levels import levels_of
from tests.support.pictures import celsius, colour_photo, frames_of

COUNTS = np.rint((celsius() + 273.15) * 100).astype(np.uint16)
ENDS = COUNTS.min(), COUNTS.max()


def spoiled(place, value, samples=COUNTS):
    samples = samples.copy()
    samples[place] = value
    return samples


def telemetry(rows, filled):
    words = np.zeros((rows, COUNTS.shape[1]), np.uint16)
    words[:, :filled] = np.random.default_rng(0).integers(0, 1 << 16, (rows, filled))
    return np.where(abs(words - 29500.0) < 4000, 7, words)


@pytest.mark.parametrize(
    "samples",
    [
        spoiled(np.s_[7, 9], 0),
        spoiled(np.s_[5::11, 3::13], 65535),
        spoiled(np.s_[:, 20], 1234),
        spoiled(np.s_[9:12, 9:12], 0),
        spoiled(np.s_[9:11, 9:11], 65535),
        *(np.vstack([COUNTS, telemetry(rows, n)]) for rows, n in ((1, 4), (2, 4), (3, 80))),
        np.vstack([telemetry(4, 40), COUNTS]),
    ],
)
def test_wild_samples_do_not_decide_the_stretch(samples):
    warnings = []
    assert levels_of(samples, warnings.append) == ENDS and len(warnings) == 1


@pytest.mark.parametrize(
    "samples",
    [
        celsius(),
        spoiled(np.s_[9:11, 9:11], 300, celsius()),  # a small fire
        spoiled(np.s_[9, 9], 45, celsius()),  # a distant lamp
        spoiled(np.s_[:2], -40, celsius() + 0.5) + np.linspace(0, 1, 80),  # a strip of cold sky
        spoiled(np.s_[3, 3], 25, np.full((24, 32), 20.0)),
    ],
)
def test_what_is_part_of_the_scene_does(samples):
    assert levels_of(samples, pytest.fail) == (samples.min(), samples.max())


def tiff(samples, **settings):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, **settings)
    return file.getvalue()


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["i1", "i2", "i4", "i8", "u2", "u4", "f2", "f4", "f8"])
def test_a_tiff_of_any_numbers_in_either_order(kind, order, compression):
    ramp = np.arange(52).reshape(4, 13)
    samples = (ramp + (3 << 30 if kind == "u4" else 9 if kind == "u2" else -20)).astype(kind)
    pixels = read_picture(tiff(samples, byteorder=order, compression=compression))
    assert np.array_equal(pixels, 5 * ramp)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_a_deep_tiff_is_turned_like_any_other(orientation, compression):
    ramp, read = 5 * np.arange(52, dtype=np.uint8).reshape(4, 13), []
    for samples in ramp, ramp.astype(np.float32):
        file = io.BytesIO()
        Image.fromarray(samples).save(
            file, "TIFF", tiffinfo={274: orientation}, compression=compression
        )
        read.append(read_picture(file.getvalue()))
    assert np.array_equal(*read) and read[0].shape == ((13, 4) if orientation > 4 else (4, 13))


@pytest.mark.parametrize(("scale", "kind"), [(1 / 255, "f4"), (257, "u2"), (4095 / 255, "u2")])
@pytest.mark.parametrize("planar", [False, True])
def test_a_deep_colour_tiff_keeps_its_colours(scale, kind, planar):
    photo = colour_photo(20, 30)
    samples = (np.moveaxis(photo, 2, 0) if planar else photo) * float(scale)
    layout = "separate" if planar else "contig"
    data = tiff(samples.astype(kind), photometric="rgb", planarconfig=layout)
    assert np.abs(read_picture(data) - photo.astype(int)).max() <= 1


SOURCES = {
    "a.npy": (celsius() - 25, lambda name, samples: np.save(name, samples), ""),
    "a.tif": (celsius().astype(">f8") * 1e-9, tifffile.imwrite, ""),
    "b.tif": (celsius() + np.float64(1e7), tifffile.imwrite, ""),
    "c.tif": (celsius() - 25, tifffile.imwrite, "--levels -10,5:10.5 --scale 2"),
    "d.tif": (COUNTS, lambda n, s: tifffile.imwrite(n, s, photometric="miniswhite"), ""),
    "a.png": (COUNTS, lambda name, samples: Image.fromarray(samples).save(name), "--effort 0"),
    "a.raw": (COUNTS, lambda n, s: s.astype(">u2").tofile(n), "--raw gray16be --size 80x60"),
    "a.pgm": (
        COUNTS // 8,
        lambda n, s: Path(n).write_bytes(b"P5 80 60 4095\n" + s.astype(">u2").tobytes()),
        "--packet-size 222",
    ),
    "a.y4m": (
        COUNTS,
        lambda n, s: Path(n).write_bytes(b"YUV4MPEG2 W80 H60 Cmono16\nFRAME\n" + s.tobytes()),
        "",
    ),
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_sources_units_come_back(motecam, name):
    samples, save, flags = SOURCES[name]
    save(name, samples)
    assert motecam("encode", name, "-o", "a.mote", "--bpp", 3, *flags.split()) == (0, "", [])
    for output, load in ("out.npy", np.load), ("out.tif", tifffile.imread):
        assert motecam("decode", "a.mote", "-o", output) == (0, "", [])
        assert np.abs(load(output) - samples).mean() < 0.01 * np.ptp(samples)
    (summary,) = json.loads(motecam("info", "a.mote", "--json")[1])["pictures"]
    expected = (-10.5, 10.5) if "levels" in flags else (samples.min(), samples.max())
    assert sorted(summary["stretch"]) == pytest.approx(expected, rel=1e-8)


def test_the_stretch_survives_whatever_the_picture_does():
    first, *others = frames_of(encode(COUNTS, 2, packet_size=51))
    receiver = Receiver("linear")
    receiver.feed(b"".join(others))
    assert np.median(np.abs(receiver.flush()[0].values - COUNTS)) < 20 and first


def test_a_budget_with_no_room_for_the_stretch_says_so():
    with pytest.raises(ValueError, match="smallest") as refusal:
        encode(COUNTS, budget=10)
    smallest = int(str(refusal.value).split("works is ")[1].split()[0])
    with pytest.warns(UserWarning, match="no room for the stretch"):
        assert info(encode(COUNTS, budget=smallest))["pictures"][0]["stretch"] is None


def test_samples_that_are_not_numbers_become_black():
    with pytest.warns(UserWarning, match="1 sample.* not numbers"):
        stream = encode(spoiled(np.s_[30, 0], np.nan, celsius()), 2)
    assert info(stream)["pictures"][0]["stretch"] == pytest.approx([15, celsius().max()])


def test_a_stack_of_arrays_is_a_clip_only_if_the_user_says_so(motecam):
    np.save("a.npy", np.stack([celsius()] * 3))
    status, _, (line,) = motecam("encode", "a.npy", "-o", "a.mote")
    assert status == 1 and "--fps" in line and "--scheme" in line
    assert motecam("encode", "a.npy", "-o", "a.mote", "--fps", 4)[0] == 0
    assert len(info(Path("a.mote").read_bytes())["pictures"]) == 3
