"""Shrinking, cropping and focus."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps

from decoder_server import decode, decode_all
from decoder_server.evaluation.quality import psnr
from encoder_node import MotecamError, encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.coding.schemes import SCHEMES
from encoder_node.picture.boxes import Box
from encoder_node.picture.layout import PIXEL_FORMATS, Layout
from tests.support.pictures import (
    big_photo,
    colour_photo,
    encode_clip,
    gray_photo,
    parsed,
    save_jpeg,
    summary_of,
    y4m_file,
)

EXACT = {"subrate": 1, "bit_depth": 12}


@pytest.mark.parametrize("scale", [2, 3, 7, 40])
@pytest.mark.parametrize("shape", [(160, 200), (97, 131), (1, 50)])
def test_a_coded_pixel_is_the_mean_of_its_cell(scale, shape):
    photo = gray_photo(*shape)
    sent = decode(encode(photo, scale=scale, **EXACT), "linear", as_sent=True)
    # A sliver of a block has a coarser step, so the smallest pictures are the least exact.
    assert psnr(np.asarray(Image.fromarray(photo).reduce(scale)), sent) > (49 if scale < 40 else 45)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_shrinks_and_comes_back_at_its_size(scheme):
    photo = big_photo(301, 203)
    stream = encode(photo, budget=5000, scheme=scheme, scale=3)
    assert decode(stream, "linear", as_sent=True).shape == (68, 101, 3)
    assert psnr(photo, decode(stream, "linear")) > 22


def test_enlarging_suits_the_shrinking():
    photo = gray_photo(240, 240)
    stream = encode(photo, scale=4, **EXACT)
    plain = Image.fromarray(decode(stream, "linear", as_sent=True)).resize(
        (240, 240), Image.LANCZOS
    )
    assert psnr(photo, decode(stream, "linear")) > psnr(photo, np.asarray(plain)) + 0.1


@pytest.mark.parametrize("budget", [340, 1000, 3000])
def test_the_planner_finds_nearly_the_best_size(budget):
    photo = big_photo()
    stream = encode(photo, budget=budget)
    chosen = summary_of(stream)["scale"]
    assert 0.95 * budget < len(stream) <= budget and parsed(stream).share_missing == 0
    others = (encode(photo, budget=budget, scale=s) for s in (chosen + 1, chosen + 2, 2 * chosen))
    best = max(psnr(photo, decode(other, "linear")) for other in others)
    assert chosen > 1 and psnr(photo, decode(stream, "linear")) > best - 0.25


def test_an_ample_budget_and_scale_1_never_shrink():
    assert summary_of(encode(big_photo(), 0.25))["scale"] == 1
    with pytest.raises(MotecamError, match=r"smallest that works.*--scale"):
        encode(big_photo(), budget=1000, scale=1)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("size", [(1600, 1200), (1605, 1203)])
def test_a_jpeg_that_is_read_small_is_as_good_as_its_pixels(motecam, size, orientation):
    save_jpeg(big_photo(*size), "a.jpg", orientation=orientation)
    upright = np.asarray(ImageOps.exif_transpose(Image.open("a.jpg")))
    flags = "--scale", 8, "--bytes", 4000, "--crop", "1001x900+16+40"
    assert motecam("encode", "a.jpg", "-o", "a.mote", *flags) == (0, "", [])
    streams = Path("a.mote").read_bytes(), encode(upright, budget=4000, scale=8, crop=flags[-1])
    ours, theirs = (psnr(upright[40:940, 16:1017], decode(s, "linear")) for s in streams)
    assert ours > theirs - 0.1


def test_decode_and_info_give_both_sizes(motecam):
    save_jpeg(big_photo(), "a.jpg")
    motecam("encode", "a.jpg", "-o", "a.mote", "--bytes", 340)
    (picture,) = json.loads(motecam("info", "a.mote", "--json")[1])["pictures"]
    motecam("decode", "a.mote", "-o", "whole.png")
    motecam("decode", "a.mote", "-o", "small.png", "--as-sent")
    assert Image.open("whole.png").size == (picture["width"], picture["height"]) == (1600, 1200)
    assert Image.open("small.png").size == (picture["coded_width"], picture["coded_height"])
    assert f"1600x1200 colour, sent as {picture['coded_width']}x" in motecam("info", "a.mote")[1]


@pytest.mark.parametrize("gop", [1, 60])
def test_a_clip_keeps_one_size(motecam, gop):
    frames = [
        np.ascontiguousarray(big_photo(801, 603)[..., 1]) // (1 + 9 * (n > 1)) for n in range(4)
    ]
    Path("a.y4m").write_bytes(y4m_file(frames, "F1:1 C420"))
    assert motecam("encode", "a.y4m", "-o", "a.mote", "--bytes", 400, "--gop", gop) == (0, "", [])
    pictures = json.loads(motecam("info", "a.mote", "--json")[1])["pictures"]
    assert len({p["scale"] for p in pictures}) == 1 and pictures[0]["scale"] > 1
    motecam("decode", "a.mote", "-o", "b.y4m", "--method", "linear")
    assert len(Path("b.y4m").read_bytes().split(b"\n", 1)[1]) == 4 * (6 + 801 * 603 + 2 * 401 * 302)


def test_a_crop_is_the_picture_that_was_cut_by_hand():
    photo = colour_photo()
    cropped = decode(encode(photo, 1, crop=(33, 21, 101, 90)), "linear")
    assert np.array_equal(cropped, decode(encode(photo[21:111, 33:134], 1), "linear"))


@pytest.mark.parametrize("format", PIXEL_FORMATS)
@pytest.mark.parametrize("scale", [1, 2])
def test_a_crop_of_any_format_shows_that_part(format, scale):
    layout = Layout.packed(format, 96, 80)
    frame = np.random.default_rng(0).integers(100, 156, layout.size, np.uint8)

    def shown(crop):
        options = Options(crop=crop, scale=scale, levels=(0, 65535), **EXACT)
        return decode(Runner(layout, options, Bundle()).encode(frame), "linear", as_sent=True)

    whole = shown(None)[32 // scale : 64 // scale, 20 // scale : 60 // scale]
    inner = np.s_[6:-6, 6:-6]  # chroma is enlarged from beyond the edge
    assert psnr(whole[inner], shown(Box(20, 32, 40, 32))[inner]) > 42


def test_focus_gives_its_boxes_the_bytes():
    photo, boxes = big_photo(), [(500, 200, 300, 300), "200x200+1000+800"]
    plain, focused = (decode(encode(photo, budget=1500, focus=f), "linear") for f in (None, boxes))
    for part in np.s_[200:500, 500:800], np.s_[800:1000, 1000:1200]:
        assert psnr(photo[part], focused[part]) > psnr(photo[part], plain[part]) + 2.5
    assert psnr(photo, focused) > psnr(photo, plain) - 3


def test_focus_is_in_the_originals_pixels_in_one_pass_and_in_a_clip():
    photo, part = gray_photo(300, 300), np.s_[100:164, 150:214]
    shared = {"budget": 900, "crop": Box(54, 36, 240, 256), "scale": 1}

    def qualities(focus):
        once = Camera(Options(one_pass=True, focus=focus, **shared), Bundle()).encode(photo)
        stream = once + b"".join(encode_clip([photo], focus=focus, **shared))
        return [psnr(photo[part], p[64:128, 96:160]) for p in decode_all(stream, "linear")]

    assert (np.subtract(qualities((Box(150, 100, 64, 64),)), qualities(())) > 3).all()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--scale 0", "from 1 to 192"),
        ("--scale 1.5", "whole number"),
        ("--scale auto --scheme dpcm", "cannot choose a size"),
        ("--crop 100x100", "like 320x240+10+20"),
        ("--crop 0x9+0+0", "sides from 1"),
        ("--crop 100x100+101+0", "within the 200x160"),
        ("--crop 50x50+0+0 --focus 9x9+50+0", "outside what is coded"),
        ("--focus 9x9+0+0 --scheme dpcm", "leave out --focus"),
        ("--raw nv12 --size 200x80 --crop 9x9+1+0", "even corner"),
        ("--packets 0", "from 1 to"),
        ("--packets 2 --bytes 100", "not allowed with"),
        ("--packets 1 --packet-size 51 --scale 1", "packets of 51"),
    ],
)
def test_what_cannot_be_done_gets_one_line(motecam, flags, cause):
    Image.fromarray(gray_photo()).save("a", "PNG")
    if "--raw" in flags:
        Path("a").write_bytes(bytes(24000))
    status, _, (line,) = motecam("encode", "a", "-o", "a.mote", *flags.split())
    assert status != 0 and cause in line and not Path("a.mote").exists()
