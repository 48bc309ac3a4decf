"""Files as cameras, cards and pipes give them: damaged, with several frames, or video."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from decoder_server import decode_all, info
from decoder_server.evaluation.quality import psnr
from encoder_node import MotecamError
from encoder_node.inputs.photo import ReadOptions
from encoder_node.inputs.readers.choosing import read_film
from tests.support.pictures import colour_photo, jpeg_with_odd_exif, moving_square, saved
from tests.support.tools import ROOT, require

PHOTO = Image.fromarray(colour_photo(96, 128))
FRAMES = [Image.fromarray(frame) for frame in moving_square(3, 48, 64, colour=True)]
JPEG = saved(PHOTO, "JPEG", quality=92)
PROGRESSIVE = saved(PHOTO, "JPEG", quality=92, progressive=True)
HALF = len(JPEG) // 2


class Trickle(io.BytesIO):
    def read1(self, _):
        return self.read(5)


def read(data, name=None, file=io.BytesIO):
    warnings = []
    film = read_film(file(data), ReadOptions(warn=warnings.append, path=name and Path(name)), True)
    return [photo.pixels for photo in film.photos], warnings


@pytest.mark.parametrize(
    ("data", "cause", "rows"),
    [
        (JPEG[:-2], "no end marker", 80),
        (JPEG[:-2] + bytes(900), "no end marker", 80),
        (JPEG[: len(JPEG) * 19 // 20], "cut short", 64),
        (JPEG[:HALF] + b"\xff\xd9", "% of it is grey", 32),
        (JPEG[:HALF].ljust(len(JPEG), b"\0"), "% of it is grey", 32),
        (JPEG[:HALF] + bytes(HALF) + b"\xff\xd9", "zeros", 32),
        (PROGRESSIVE[: len(PROGRESSIVE) // 2] + b"\xff\xd9", "detail", 96),
        (b"\xff" + JPEG, "1 stray", 96),
        (b"v\0\x32\0\0\x80\x01" + JPEG, "7 stray", 96),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_jpeg_gives_what_is_there_and_a_warning(data, cause, rows):
    (pixels,), (warning,) = read(data)
    assert cause in warning and psnr(np.asarray(PHOTO)[:rows], pixels[:rows]) > 28


@pytest.mark.parametrize(
    "data",
    [
        JPEG + bytes(700),
        JPEG + b"a maker's trailer \xff\xd8\xff\xe1" + bytes(99),
        JPEG + saved(PHOTO.reduce(4), "JPEG"),
        PROGRESSIVE,
        saved(PHOTO, "JPEG", restart_marker_rows=1),
        saved(PHOTO, "JPEG", comment=saved(PHOTO.reduce(8), "JPEG")),
        saved(PHOTO, "MPO", save_all=True, append_images=[PHOTO.rotate(180)]),
        saved(Image.new("RGB", (128, 96), (128, 128, 128)), "JPEG"),
        saved(Image.new("L", (2000, 1500)), "JPEG", optimize=True),
    ],
    ids=lambda _: "",
)
def test_a_sound_jpeg_is_one_picture_with_no_warning(data):
    (pixels,), warnings = read(data, "a.jpg")
    assert np.array_equal(pixels, Image.open(io.BytesIO(data))) and not warnings


def test_a_wrongly_typed_tag_does_not_stop_the_turn():
    (pixels,), _ = read(jpeg_with_odd_exif(PHOTO))
    assert psnr(np.rot90(PHOTO, -1), pixels) > 30


def several(format, **settings):
    return saved(FRAMES[0], format, save_all=True, append_images=FRAMES[1:], **settings)


def joined(format, before=b"", after=b"", **settings):
    return b"".join(before + saved(frame, format, **settings) + after for frame in FRAMES)


FILMS = {
    "mjpeg": joined("JPEG", quality=95),
    "padded": joined("JPEG", after=bytes(33), quality=95),
    "multipart": joined(
        "JPEG", b"--frame\r\nContent-Type: image/jpeg\r\n\r\n", b"\r\n", quality=95
    ),
    **{f"{format}s": joined(format) for format in ("PNG", "PPM", "BMP")},
    "WEBPs": joined("WEBP", lossless=True),
    **{format: several(format, duration=200) for format in ("GIF", "PNG", "TIFF")},
    **{format: several(format, duration=200, quality=95) for format in ("WEBP", "AVIF")},
}


@pytest.mark.parametrize("name", FILMS)
@pytest.mark.parametrize("file", [io.BytesIO, Trickle])
def test_every_frame_is_read_in_order(name, file):
    found, warnings = read(FILMS[name], file=file)
    assert not warnings
    assert all(psnr(np.asarray(f), p) > 30 for f, p in zip(FRAMES, found, strict=True))


def test_an_animation_keeps_its_rate(motecam):
    Path("a.gif").write_bytes(FILMS["GIF"])
    assert motecam("encode", "a.gif", "-o", "a.mote", "--bpp", 2) == (0, "", [])
    assert [p["fps"] for p in info(Path("a.mote").read_bytes())["pictures"]] == [5] * 3


def test_a_damaged_frame_is_named_and_the_rest_go_on():
    found, warnings = read(JPEG + JPEG[:20] + bytes(999) + JPEG[:HALF] + JPEG)
    assert len(found) == 3 and "frame 2 was skipped" in " ".join(warnings)


def test_a_frame_on_a_pipe_is_encoded_before_the_next_comes():
    words = [sys.executable, "-m", "encoder_node", "encode", "-", "-o", "-", "--bytes", "500"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as node:
        for _ in range(2):
            node.stdin.write(JPEG)
            node.stdin.flush()
            assert info(os.read(node.stdout.fileno(), 999))["pictures"][0]["complete"]
    assert node.returncode == 0


SAMPLES = [JPEG[:900], FILMS["GIF"][:900], FILMS["PNGs"][:400], saved(PHOTO.reduce(16), "TIFF")]
SAMPLES += [
    saved(PHOTO.reduce(16).convert(m), f) for m, f in (("F", "TIFF"), ("L", "BMP"), ("L", "PPM"))
]


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(4, 180), st.integers(0, 255))))
def test_no_damage_raises_anything_but_our_own_error(data, changes):
    data = bytearray(data)
    for place, value in changes[:3]:
        data[place % len(data)] = value
    try:
        assert all(pixels.dtype == np.uint8 for pixels in read(bytes(data))[0])
    except MotecamError as error:
        assert str(error)


def with_a_thumbnail_first(*tags):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as tiff:
        tiff.write(np.asarray(PHOTO.reduce(8)), subfiletype=1, subifds=1, extratags=tags)
        tiff.write(np.zeros((96, 128), np.uint16), photometric="cfa")
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (with_a_thumbnail_first((50706, 1, 4, b"\1\4\0\0", True)), "DNG"),
        (with_a_thumbnail_first(), "raw file"),
        (b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(99), "HEIC"),
        (b"\0\0\0\x18ftypmif1\0\0\0\0mif1heic" + bytes(99), "HEIC"),
        (b"<!DOCTYPE html><title>401</title>", "web page"),
        (bytes(range(256)), "--raw"),
        (b"", "empty"),
        (JPEG[:200], "header"),
        (b"YUV4MPEG2 W4 H4 Cxyz\n", "no known kind"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(data, cause):
    with pytest.raises(MotecamError, match=cause):
        read(data)


def convert(name, *flags):
    require("ffmpeg")
    Path("in.ppm").write_bytes(FILMS["PPMs"])
    source = "-f", "image2pipe", "-c:v", "ppm", "-i", "in.ppm"
    subprocess.run(["ffmpeg", "-v", "error", *source, *flags, f"file:{name}"], check=True)


def worst_frame(motecam, name):
    assert motecam("encode", name, "-o", "a.mote", "--bpp", 12) == (0, "", [])
    frames = decode_all(Path("a.mote").read_bytes(), "linear")
    return min(psnr(np.asarray(f), p) for f, p in zip(FRAMES, frames, strict=True))


BT709 = "-vf scale=out_color_matrix=bt709:out_range={0} -colorspace bt709 -color_range {0}"


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        *(
            ("a.y4m", f"-strict -1 -pix_fmt {f}")
            for f in ("yuv422p", "yuvj444p", "yuv420p10", "yuv444p16")
        ),
        ("a.y4m", "-pix_fmt yuv411p"),
        ("tcp:a b.AVI", "-c:v mjpeg -q 1"),
        *(("a.mkv", f"-c:v ffv1 -pix_fmt yuv420p {BT709.format(r)}") for r in ("tv", "pc")),
        ("a.mp4", "-c:v mpeg4 -q 1"),
    ],
)
def test_video_comes_back_in_its_colours(motecam, name, flags):
    convert(name, *flags.split())
    assert worst_frame(motecam, name) > (31 if "411" in flags else 34)


def test_the_documented_ffmpeg_line_converts_the_colours(motecam):
    convert("clip.mp4", *f"-c:v libx264 -qp 0 -pix_fmt yuv420p {BT709.format('tv')}".split())
    page = (ROOT / "docs/video.md").read_text()
    line = next(line for line in page.splitlines() if line.strip().startswith("ffmpeg -i clip.mp4"))
    Path("a.y4m").write_bytes(
        subprocess.check_output(line.split("|")[0].split(), stderr=subprocess.DEVNULL)
    )
    assert worst_frame(motecam, "a.y4m") > 34


def test_video_without_ffmpeg_names_the_cure(motecam, monkeypatch):
    monkeypatch.setenv("PATH", "")
    Path("card").mkdir()
    Path("card/a.MP4").write_bytes(b"\0\0\0\x18ftypmp42" + bytes(99))
    status, _, lines = motecam("encode", "card", "-o", "a.mote")
    assert status == 1 and "a.MP4" in lines[0] and "ffmpeg" in lines[0]


def test_a_damaged_video_gives_its_frames_or_its_cause(motecam):
    convert("a.avi", "-c:v", "mjpeg", "-q", "1")
    Path("a.avi").write_bytes(Path("a.avi").read_bytes()[:-500])
    status, _, (line,) = motecam("encode", "a.avi", "-o", "a.mote", "--bpp", 2)
    assert status == 0 and "damaged" in line
    Path("a.mp4").write_bytes(b"\0\0\0\x18ftypmp42" + bytes(99))
    status, _, (line,) = motecam("encode", "a.mp4", "-o", "a.mote")
    assert status == 1 and "ffmpeg cannot read" in line


def test_a_playlist_in_disguise_opens_no_other_file(motecam):
    convert("other.avi", "-c:v", "mjpeg")
    Path("a.avi").write_bytes(b"ffconcat version 1.0\n#\xff\nfile other.avi\n")
    assert motecam("encode", "a.avi", "-o", "a.mote")[0] == 1
