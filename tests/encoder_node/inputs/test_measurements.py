from pathlib import Path

import numpy as np
import pytest

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import encode
from tests.support.pictures import gray_photo

PHOTO = gray_photo(150, 190)


def sense(motecam, scheme):
    assert motecam("patterns", "--scheme", scheme, "--subrate", 0.3, "-o", "patterns.npy")[0] == 0
    patterns = np.load("patterns.npy")
    side = patterns.shape[1]
    scene = np.pad(PHOTO, [(0, -length % side) for length in PHOTO.shape], "edge")
    blocks = scene.reshape(len(scene) // side, side, -1, side)
    np.save("taken.npy", np.einsum("ryxz,pyz->rxp", blocks.astype(float), patterns))


@pytest.mark.parametrize("scheme", ["uniform", "dpcm", "learned"])
def test_measurements_give_the_picture_that_pixels_give(motecam, scheme):
    sense(motecam, scheme)
    words = "encode", "taken.npy", "-o", "a.mote", "--scheme", scheme, "--size", "190x150"
    assert motecam(*words, "--bytes", 1500)[0] == 0
    stream = Path("a.mote").read_bytes()
    expected = psnr(PHOTO, decode(encode(PHOTO, scheme=scheme, budget=1500), "linear"))
    assert 1450 < len(stream) <= 1500
    assert psnr(PHOTO, decode(stream, "linear")) == pytest.approx(expected, abs=0.1)
    assert motecam(*words, "--bytes", 50000)[0] == 0  # more than the measurements can fill
    assert psnr(PHOTO, decode(Path("a.mote").read_bytes(), "linear")) > expected + 3


@pytest.mark.parametrize(
    ("values", "flags", "cause"),
    [
        (np.zeros((9, 9, 9)), "", "--scheme uniform or dpcm"),
        (np.zeros((9, 9, 9, 9)), "--scheme dpcm", "block rows x block columns"),
        (np.zeros((9, 9, 2)), "--scheme dpcm", "needs 3 to 256"),
        (np.zeros((9, 9, 9)), "--scheme dpcm --size 100x100", "not 9x9 blocks"),
        (np.full((9, 9, 9), np.nan), "--scheme dpcm", "from 0 to 255"),
        (np.full((9, 9, 9), None), "--scheme dpcm", "file of numbers"),
    ],
)
def test_bad_measurements_are_named(motecam, values, flags, cause):
    np.save("taken.npy", values)
    status, _, (line,) = motecam("encode", "taken.npy", "-o", "a.mote", *flags.split())
    assert status == 1 and cause in line
