"""Folders, memory cards and batches."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode_all, info
from encoder_node import encode
from encoder_node.inputs import reels
from encoder_node.sending.ledger import Ledger
from encoder_node.sending.watching import Watcher
from tests.support.pictures import colour_photo, jpeg_with_odd_exif, saved

PHOTO = Image.fromarray(colour_photo(48, 64))
PHOTOS = ["DCIM/100MEDIA/IMG_1.JPG", "DCIM/100MEDIA/IMG_2.JPG", "DCIM/101MEDIA/IMG_1.JPG"]
CLUTTER = [".Trashes/501/a.jpg", "DCIM/.thumbnails/a.jpg", "$RECYCLE.BIN/S-1/a.jpg", "DCIM/._a.JPG"]
CLUTTER += ["PRIVATE/THMBNL/a.jpg", "DCIM/MVI_3.THM", "DCIM/IMG_1.DNG", "log.txt"]


def put(name, data):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data)


def files_in(folder):
    return sorted(str(p.relative_to(folder)) for p in Path(folder).rglob("*") if p.is_file())


@pytest.fixture
def card(motecam):
    for name in PHOTOS + CLUTTER:
        put(f"card/{name}", saved(PHOTO, "JPEG"))
    Path("card/lastsnap.jpg").symlink_to(PHOTOS[0])
    Path("card/DCIM/101MEDIA/latest.jpg").hardlink_to(f"card/{PHOTOS[2]}")
    Path("card/loop").symlink_to(".")
    os.mkfifo("card/pipe.jpg")
    return Path("card")


def test_a_card_as_stills_is_mirrored_and_so_are_its_pictures(motecam, card):
    status, _, (line,) = motecam("encode", card, "--stills", "-o", "out/", "--source")
    assert status == 0 and "skipped 12" in line
    assert files_in("out") == [name.replace("JPG", "mote") for name in PHOTOS]
    (summary,) = info(Path("out/DCIM/101MEDIA/IMG_1.mote").read_bytes())["pictures"]
    assert summary["source"] == PHOTOS[2] and summary["frame"] is None
    assert motecam("decode", "out", "-o", "pictures/", "--method", "linear") == (0, "", [])
    assert files_in("pictures") == [name.replace("JPG", "png") for name in PHOTOS]


def test_without_the_flag_it_is_a_clip_and_the_command_says_so(motecam, card):
    status, _, (skipped, notice) = motecam("encode", card, "-o", "a.mote", "--bpp", 1)
    assert status == 0 and "skipped 12" in skipped and "--stills" in notice
    assert len(info(Path("a.mote").read_bytes())["pictures"]) == 3


def test_a_watcher_takes_the_same_files_and_none_can_stop_it(card, caplog):
    def spool(path, _):
        taken.append(os.path.relpath(path, card))
        raise KeyError("an unforeseen fault")

    caplog.set_level("INFO", "encoder_node")
    taken, watcher = [], Watcher(card, Ledger(Path("seen")), spool)
    for seconds in range(0, 500, 100):
        watcher.look(time.monotonic() + seconds)
    assert taken == PHOTOS and caplog.text.count("skipped 12") == 1
    assert caplog.text.count("unforeseen") == 3


def test_names_that_would_clash_are_kept_apart(motecam):
    for name in "a/x.png", "a/x.jpg", "a/y.png", "a/Y.png", "b/x.png":
        put(name, saved(PHOTO))
    assert motecam("encode", "a", "b", "--stills", "-o", "out/")[0] == 0
    names = "a/Y.png", "a/x.jpg", "a/x.png", "a/y.png-2", "b/x"
    assert files_in("out") == [f"{name}.mote" for name in names]


def test_frames_are_in_the_order_of_their_numbers(motecam):
    names = ["day9/Frame_1", "day9/frame_2", "day9/frame_010", "day9/frame_11", "day10/frame_1"]
    for number, name in enumerate(names):
        put(f"in/{name}.png", saved(Image.new("L", (32, 32), 50 * number)))
    motecam("encode", "in", "-o", "a.mote", "--bpp", 2)
    frames = decode_all(Path("a.mote").read_bytes(), "linear")
    assert [round(frame.mean() / 50) for frame in frames] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("name", ["a.jpg", "a.JPG", "a", "a.mote", "a.raw"])
def test_a_stream_is_never_written_over_a_picture(motecam, name):
    put(name, before := bytes(999) if name == "a.raw" else saved(PHOTO, "JPEG"))
    put("b.jpg", saved(PHOTO, "JPEG"))
    status, _, (line,) = motecam("encode", "-o", name, "b.jpg")
    assert status == 1 and "overwrite" in line and Path(name).read_bytes() == before


@pytest.mark.parametrize("name", ["a.mote", "a.bin"])
def test_but_it_is_over_a_stream(motecam, name):
    put(name, before := encode(PHOTO, 2))
    put("b.jpg", saved(PHOTO, "JPEG"))
    assert motecam("encode", "b.jpg", "-o", name)[0] == 0 and Path(name).read_bytes() != before


@pytest.mark.parametrize("flags", [["--stills"], []])
def test_no_one_file_stops_the_rest(motecam, monkeypatch, flags):
    def read_film(file, *others, real=reels.read_film):
        return {}["a fault"] if "c.jpg" in file.name else real(file, *others)

    monkeypatch.setattr(reels, "read_film", read_film)
    for name in "ace":
        put(f"in/{name}.jpg", saved(PHOTO, "JPEG"))
    put("in/b.jpg", jpeg_with_odd_exif(PHOTO))
    put("in/d.jpg", saved(PHOTO.reduce(4), "JPEG"))
    status, _, lines = motecam("encode", "in", "-o", "out/", "--crop", "32x32+8+8", *flags)
    assert status == 1 and "c.jpg" in lines[-2] and "d.jpg" in lines[-1]
    assert sum(len(info(p.read_bytes())["pictures"]) for p in Path("out").iterdir()) == 3


def test_a_long_batch_shows_its_progress(motecam):
    for number in range(50):
        put(f"in/{number}.png", saved(PHOTO.reduce(4)))
    status, _, lines = motecam("encode", "in", "--stills", "-o", "out/")
    assert status == 0 and len(lines) >= 10 and "50 of 50 files" in lines[-1]


@pytest.mark.parametrize("suffix", ["jpg", "webp"])
def test_a_decoded_picture_may_be_lossy(motecam, suffix):
    put("a.mote", stream := encode(PHOTO, 2))
    assert motecam("decode", "a.mote", "-o", f"a.{suffix}") == (0, "", [])
    picture = Image.open(f"a.{suffix}")
    assert picture.format == {"jpg": "JPEG", "webp": "WEBP"}[suffix]
    assert np.abs(np.asarray(picture, int) - next(decode_all(stream))).mean() < 3


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(Image.fromarray(colour_photo(400, 380)), "BMP"), "but a BMP picture"),
        (b"hello\n" * 9999, "but text"),
        (np.random.default_rng(0).bytes(1 << 21), "not a motecam stream"),
        (
            np.random.default_rng(0).integers(0, 6, 1 << 17, np.uint8).tobytes(),
            "not a motecam stream",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_large_file_that_is_no_stream_is_called_what_it_is(motecam, data, cause):
    put("a.mote", data)
    for words in ["info"], ["decode", "-o", "a.png"]:
        status, _, (line,) = motecam(*words, "a.mote")
        assert status == 1 and cause in line
