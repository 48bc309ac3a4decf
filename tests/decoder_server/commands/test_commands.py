import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.peers import PEERS, jpeg
from encoder_node import encode
from tests.support.pictures import big_photo, colour_photo, gray_photo

COMMAND = [sys.executable, "-m", "encoder_node"]


@pytest.fixture
def photos(motecam):
    Image.fromarray(gray_photo()).save("a.png")
    Image.fromarray(colour_photo()).save("caffè 1.PNG", "PNG")


def test_the_commands_give_what_the_functions_give(motecam, photos):
    assert motecam("encode", "a.png", "caffè 1.PNG", "-o", "new/", "--bytes", 900)[0] == 0
    assert motecam("decode", "new/a.mote", "new/caffè 1.mote", "-o", "out/") == (0, "", [])
    stream = Path("new/caffè 1.mote").read_bytes()
    assert stream == encode(colour_photo(), budget=900)
    assert np.array_equal(Image.open("out/caffè 1.png"), decode(stream))


def test_pipes(photos):
    def pipe(data, *words):
        return subprocess.run(
            [*COMMAND, *words, "-", "-o", "-"], input=data, capture_output=True, check=True
        ).stdout

    picture = pipe(pipe(Path("a.png").read_bytes(), "encode"), "decode")
    assert np.array_equal(Image.open(io.BytesIO(picture)), decode(encode(gray_photo())))


def test_info(motecam):
    stream = encode(gray_photo(), scheme="dpcm", subrate=0.125, bit_depth=6, packet_size=200)
    Path("a.mote").write_bytes(stream)
    assert "200x160 grey, scheme dpcm (subrate 0.125, bit depth 6" in motecam("info", "a.mote")[1]
    (picture,) = json.loads(motecam("info", "a.mote", "--json")[1])["pictures"]
    assert picture["bytes"] == len(stream)
    assert picture["packets"] == picture["packets_sent"] == stream.count(0)


def test_a_capture_gives_a_file_for_each_picture_and_overwrites_no_other(motecam):
    Path("a.mote").write_bytes(encode(gray_photo()) + encode(colour_photo()))
    Path("a-2.mote").write_bytes(encode(gray_photo(50, 50), 1))
    assert motecam("decode", "a.mote", "a-2.mote", "-o", "out/", "--jobs", 2)[0] == 0
    sizes = {path.name: np.shape(Image.open(path)) for path in Path("out").iterdir()}
    assert sizes == {"a.png": (160, 200), "a-2.png": (50, 50), "a-2-2.png": (160, 200, 3)}


def test_a_cut_file_decodes_with_one_warning(motecam):
    Path("a.mote").write_bytes(encode(gray_photo(), 1)[:2500])
    status, _, (line,) = motecam("decode", "a.mote", "-o", "a.png")
    assert status == 0 and "a.mote: warning: packets are missing" in line
    assert Image.open("a.png").size == (200, 160)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("encode missing.png -o out", "missing.png: No such file"),
        ("encode a.png -o out --bytes 20", "smallest that works is"),
        ("encode a.png -o out --bpp fast", "write it like 0.25"),
        ("encode a.png -o out --model .", "no model bundle"),
        ("encode a.png a.png -o out", "need a folder"),
        ("encode a.png a.jpg -o out/", "would both write"),
        ("encode a.png -o a.png", "also an input"),
        ("decode a.png -o out", "not a motecam stream"),
        ("decode a.png -o out.gif", "cannot write .gif"),
        ("info a.png", "not a motecam stream"),
        ("train nowhere -o out", "not a folder"),
    ],
)
def test_an_error_is_one_line_and_leaves_no_file(motecam, photos, words, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, (line,) = motecam(*words.split())
    assert status != 0 and cause in line
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_one_bad_file_does_not_stop_a_batch(motecam, photos):
    Path("bad\n.png").write_text("no picture")
    status, _, (line,) = motecam("encode", "bad\n.png", "a.png", "-o", "out/")
    assert status == 1 and "bad\\n.png" in line
    assert [path.name for path in Path("out").iterdir()] == ["a.mote"]


def test_demo(motecam):
    status, output, _ = motecam("demo", "-o", "shown")
    assert status == 0 and "scheme ordered" in output and "JPEG" in output
    assert Image.open("shown/demo.png").width > 3 * 600


def run_without(modules, *words):
    script = f"import sys; sys.modules.update(dict.fromkeys({modules}))\n"
    script += "from encoder_node.cli import main; sys.exit(main())"
    return subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)


def test_help_needs_no_heavy_library():
    assert "encode" in run_without(["numba", "numpy", "PIL"], "--help").stdout


def test_the_bare_install_encodes_and_names_the_missing_extra(photos):
    server = ["onnxruntime", "skimage", "torch", "tqdm"]
    assert run_without([*server, "scipy"], "encode", "a.png", "-o", "a.mote").returncode == 0
    assert "[server]" in run_without(server, "decode", "a.mote", "-o", "b.png").stderr


def test_compare_gives_a_table_and_a_plot(motecam, photos):
    status, output, _ = motecam("compare", ".", "--bpp", 1, 0.5, "-o", "plots/mine.png")
    rows = [line.rsplit(maxsplit=3) for line in output.splitlines()[1:-1]]
    assert status == 0 and len(rows) == 10
    assert rows[0][0].split() == ["0.5", "motecam"] and float(rows[0][2]) > float(rows[1][2])
    assert all(float(row[1]) <= float(row[0].split()[0]) for row in rows)
    assert Image.open("plots/mine.png").width > 500


def test_compare_in_bytes_gives_each_peer_its_best_size(motecam):
    Image.fromarray(big_photo(800, 600)).save("a.png")
    status, output, _ = motecam("compare", "a.png", "--bytes", 1000, "-o", "plot.svg")
    rows = [line.rsplit(maxsplit=3) for line in output.splitlines()[1:-1]]
    assert status == 0 and "over budget" not in output
    assert [row[0].split(maxsplit=1)[1] for row in rows] == ["motecam", *PEERS]
    assert all(float(size) <= 1000 and float(quality) > 20 for _, size, quality, _ in rows)
    assert jpeg(big_photo(800, 600), 1000).size > 1000


def test_raw_frames_and_the_stride_that_would_fit(motecam):
    Path("frames.raw").write_bytes(np.pad(gray_photo(), ((0, 0), (0, 24))).tobytes() * 2)
    words = "encode", "frames.raw", "-o", "a.mote", "--raw", "gray8", "--size", "200x160"
    assert "--stride 224 would fit" in motecam(*words)[2][0]
    assert motecam(*words, "--stride", 224)[0] == 0
    assert len(motecam("info", "a.mote")[1].splitlines()) == 2
