import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import info
from decoder_server.evaluation.quality import psnr
from encoder_node.inputs.readers import y4m
from tests.support.pictures import moving_square, y4m_file
from tests.support.processes import COMMAND

FRAMES = list(moving_square(10, 45, 63))


def read_y4m(data):
    file = io.BytesIO(data.removeprefix(y4m.MAGIC))
    header = y4m.read_header(file)
    return header.layout, header.fps, np.array(list(y4m.y4m_frames(file, header)))


@pytest.mark.parametrize("scheme", ["ordered", "rrcvs", "dpcm"])
@pytest.mark.parametrize("tags", ["F30000:1001 Cmono", "F1:60 C420mpeg2", "F25:1 XCOLORRANGE=FULL"])
def test_y4m_comes_back_with_its_size_rate_and_range(motecam, scheme, tags):
    Path("a.y4m").write_bytes(y4m_file(FRAMES, tags))
    assert motecam("encode", "a.y4m", "-o", "out/", "--bpp", 3, "--scheme", scheme)[0] == 0
    assert motecam("decode", "out/a.mote", "-o", "out/", "--method", "linear") == (0, "", [])
    *form, frames = read_y4m(Path("a.y4m").read_bytes())
    *decoded_form, decoded = read_y4m(Path("out/a.y4m").read_bytes())
    assert decoded_form == form and psnr(frames, decoded) > 26


def test_kbps_is_the_mean_over_the_clip(motecam):
    Path("a.y4m").write_bytes(y4m_file(FRAMES, "F10:1 Cmono"))
    motecam("encode", "a.y4m", "-o", "a.mote", "--kbps", 16)
    assert 0.98 * 2000 < Path("a.mote").stat().st_size <= 2000
    pictures = json.loads(motecam("info", "a.mote", "--json")[1])["pictures"]
    assert [p["frame"]["number"] for p in pictures] == list(range(10)) and pictures[0]["fps"] == 10


def test_a_clip_goes_through_pipes_and_a_cut_pipe_keeps_its_frames():
    def piped(data, *words):
        return subprocess.run([*COMMAND, *words, "-", "-o", "-"], input=data, capture_output=True)

    encoded = piped(y4m_file(FRAMES)[:-100], "encode", "--bpp", "1")
    assert encoded.returncode == 0 and b"kept 9 whole frame" in encoded.stderr
    decoded = read_y4m(piped(encoded.stdout, "decode").stdout)[2]
    assert psnr(np.reshape(FRAMES[:9], (9, -1)), decoded) > 30


def test_a_folder_is_a_time_lapse_and_a_new_size_starts_a_new_file(motecam):
    Path("day 1").mkdir()
    for number, frame in enumerate([*FRAMES[:4], FRAMES[4][:30]]):
        Image.fromarray(frame).save(f"day 1/{number}.png")
    Path("day 1/2.jpg").write_text("half written")
    status, _, lines = motecam("encode", "day 1", "-o", "./", "--bpp", 1, "--fps", "1/60")
    assert status == 1 and sum("2.jpg" in line for line in lines) == 1
    motecam("decode", "day 1.mote", "-o", "a.y4m")
    assert [len(read_y4m(Path(f).read_bytes())[2]) for f in ("a.y4m", "a-2.y4m")] == [4, 1]
    motecam("decode", "day 1.mote", "-o", "frames/a.png")
    assert psnr(FRAMES[3], np.asarray(Image.open("frames/a-4.png"))) > 30


def test_limited_range_is_stretched_for_picture_files(motecam):
    Path("a.y4m").write_bytes(
        y4m_file([np.full((16, 16), level, np.uint8) for level in (16, 235)], "")
    )
    motecam("encode", "a.y4m", "-o", "a.mote", "--bytes", 99, "--gray")
    motecam("decode", "a.mote", "-o", "a.png")
    assert [np.mean(Image.open(name)) for name in ("a.png", "a-2.png")] == [0, 255]


@pytest.mark.parametrize(
    ("data", "flags", "cause"),
    [
        (y4m_file(FRAMES)[:-1], "", "ends inside frame 10"),
        (y4m_file(FRAMES, "C410"), "", "-pix_fmt yuv420p"),
        (y4m_file(FRAMES).replace(b"H45", b"H44"), "", "no FRAME line"),
        (b"YUV4MPEG2 W9 H9\n", "", "no frames"),
        (b"YUV4MPEG2 W9", "", "width and a height"),
        (b"YUV4MPEG2 W60000 H60000\nFRAME\n", "", "outside the limits"),
        (y4m_file(FRAMES), "--scheme dpcm --gop 5", "stills only"),
        (y4m_file(FRAMES), "--gop 0", "from 1 to 4096"),
        (y4m_file(FRAMES), "--fps 0", "frame rate must be"),
        (y4m_file(FRAMES), "--open-loop", "no rate model"),
        (y4m_file(FRAMES, "F0:0 Cmono"), "--kbps 9", "give --fps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_clip_gets_one_line_and_no_file(motecam, data, flags, cause):
    Path("a.y4m").write_bytes(data)
    status, _, (line,) = motecam("encode", "a.y4m", "-o", "a.mote", *flags.split())
    assert status == 1 and cause in line and not Path("a.mote").exists()


@pytest.mark.parametrize("output", ["a.mote", "-"])
def test_a_file_that_borrows_stays_within_its_budget(tmp_path, output):
    words = "encode", "-", "-o", output, "--bytes", "150", "--buffer", "4"
    clip = y4m_file(moving_square(30, 45, 63))
    stream = subprocess.run(
        [*COMMAND, *words], input=clip, capture_output=True, cwd=tmp_path
    ).stdout
    sizes = [p["bytes"] for p in info(stream or (tmp_path / output).read_bytes())["pictures"]]
    assert sizes[0] > 250 and len(sizes) == 30 and 0.97 * 4500 < sum(sizes) <= 4500
