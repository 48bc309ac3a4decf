"""Format `jpeg`: the kernels' reader, beside libjpeg."""

from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode, decode_all
from decoder_server.evaluation.quality import psnr
from tests.support.jpegs import KINDS, jpeg_of
from tests.support.pictures import big_photo, colour_photo, saved, summary_of

PHOTO = colour_photo(150, 203)
FINE = "--subrate", 1, "--bit-depth", 11


def encoded(motecam, data, *flags):
    Path("a.jpg").write_bytes(data)
    status, _, errors = motecam("encode", "a.jpg", "-o", "a.mote", *flags)
    return Path("a.mote").read_bytes() if status == 0 else None, errors


@pytest.mark.parametrize("scale", [1, 2, 4, 8, 6, 16])
@pytest.mark.parametrize("kind", KINDS)
def test_it_gives_the_means_of_libjpegs_pixels(motecam, kind, scale):
    data = jpeg_of(PHOTO, kind)
    pixels = Image.open(BytesIO(data.removeprefix(b"\0\xff"))).convert("RGB")
    stream, errors = encoded(motecam, data, "--raw", "jpeg", "--scale", scale, *FINE)
    expected, _ = encoded(motecam, saved(pixels), "--scale", scale, *FINE)
    own, theirs = (decode(s, "linear", as_sent=True) for s in (stream, expected))
    assert not errors and psnr(theirs[:-1, :-1], own[:-1, :-1]) > (44 if scale in (1, 8) else 36)


@pytest.mark.parametrize("scale", [1, 4, 8])
@pytest.mark.parametrize("flags", [[], ["--gray"], ["--scheme", "uniform"]])
def test_a_crop_is_that_part_of_the_whole(motecam, flags, scale):
    data, flags = jpeg_of(PHOTO, "4:2:2"), ["--raw", "jpeg", "--scale", scale, *FINE, *flags]
    whole, part = (
        decode(encoded(motecam, data, *flags, *crop)[0], "linear", as_sent=True)
        for crop in ([], ["--crop", "96x80+48+32"])
    )
    expected = whole[32 // scale : 112 // scale, 48 // scale : 144 // scale]
    assert psnr(expected, part) > 33


@pytest.mark.parametrize(
    ("budget", "scale"), [(60000, 1), (6000, 2), (3000, 4), (500, 8), (200, 16)]
)
def test_its_size_is_one_that_the_reader_can_give(motecam, budget, scale):
    stream, _ = encoded(
        motecam, jpeg_of(big_photo()), "--raw", "jpeg", "--bytes", budget, "--effort", 0
    )
    assert summary_of(stream)["scale"] == scale and 0.85 * budget < len(stream) <= budget


def test_a_cut_end_is_grey_and_a_missing_end_marker_is_no_loss(motecam):
    data = jpeg_of(PHOTO)
    assert encoded(motecam, data[:-2], "--raw", "jpeg", *FINE)[1] == []
    stream, (line,) = encoded(motecam, data[: len(data) // 2], "--raw", "jpeg", *FINE)
    picture = decode(stream, "linear")
    assert "cut short" in line and psnr(PHOTO[:32], picture[:32]) > 30
    assert np.abs(picture[-16:].astype(int) - 128).max() <= 1


@pytest.mark.parametrize("lost", [b"\xff\xd2", b"\xff\xd4"])
def test_damage_ends_at_a_restart_marker(motecam, lost):
    data = jpeg_of(PHOTO, "restarts")
    at = data.index(lost, data.index(b"\xff\xda"))
    stream, (line,) = encoded(motecam, data[: at - 20] + data[at + 20 :], "--raw", "jpeg", *FINE)
    assert "damaged" in line and psnr(PHOTO[48:], decode(stream, "linear")[48:]) > 30


@pytest.mark.parametrize(
    ("data", "flags", "cause"),
    [
        (saved(Image.fromarray(PHOTO), "JPEG", progressive=True), "", "progressive"),
        (saved(Image.fromarray(PHOTO).convert("CMYK"), "JPEG"), "", "grey and YCbCr"),
        (saved(Image.fromarray(PHOTO), "JPEG", keep_rgb=True), "", "grey and YCbCr"),
        (saved(Image.fromarray(PHOTO)), "", "no JPEG"),
        (jpeg_of(PHOTO)[:300], "", "inside its header"),
        (jpeg_of(PHOTO), "--crop 50x50+8+0", "multiples of 16"),
        (jpeg_of(PHOTO), "--scheme dpcm --block 8", "blocks of 16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_it_cannot_read_is_named(motecam, data, flags, cause):
    stream, (line,) = encoded(motecam, data, "--raw", "jpeg", *flags.split())
    assert stream is None and cause in line


def test_jpegs_that_follow_each_other_may_differ_in_kind(motecam):
    data = b"".join(jpeg_of(PHOTO, kind) for kind in ("4:4:4", "no tables", "4:2:0"))
    stream, _ = encoded(motecam, data, "--raw", "jpeg", "--bpp", 2)
    assert [psnr(PHOTO, picture) > 30 for picture in decode_all(stream, "linear")] == [True] * 3
