import numpy as np
import pytest
from skimage import data

from decoder_server import MotecamError, decode
from decoder_server.evaluation.peers import jpeg, jpeg2000
from decoder_server.evaluation.quality import psnr
from decoder_server.methods.iterative import spl_dct
from decoder_server.methods.networks import passing, refiner
from decoder_server.methods.table import METHODS, method_for
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.schemes import SCHEMES
from tests.support.pictures import colour_photo, frames_of, gray_photo, parsed
from tests.support.plain_spl import plain_spl_dct

PAIRS = [(s.name, m.name) for s in SCHEMES.values() for m in METHODS if m.sensing == s.sensing]
# The Gaussian schemes differ in their coding, which a method does not see.
PAIRS = [p for p in PAIRS if p[0] not in ("uniform", "learned") or p[1] in ("linear", "net")]


@pytest.mark.parametrize(("scheme", "method"), PAIRS)
def test_more_bytes_give_a_better_picture(scheme, method):
    for photo in gray_photo(96, 128), colour_photo(64, 96):
        low, high = (psnr(photo, decode(encode(photo, r, scheme), method)) for r in (0.7, 3))
        assert low > 17 and high > low + 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scheme", "method"), PAIRS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (3, 70), (40, 40, 3)])
def test_flat_and_tiny_pictures_come_back_flat(scheme, method, shape):
    for level in 0, 200:
        picture = np.full(shape, level, np.uint8)
        decoded = decode(encode(picture, budget=20000, scheme=scheme), method)
        # `learned` stops at 8 bits, and black lies far out in its tails.
        assert np.abs(decoded - float(level)).max() <= (10 if scheme == "learned" else 6)


@pytest.mark.filterwarnings("ignore::decoder_server.DamageWarning")
@pytest.mark.parametrize(("scheme", "method"), PAIRS)
def test_lost_blocks_are_filled_from_their_neighbours(scheme, method):
    ramp = (np.indices((160, 160)).sum(0) / 2 + gray_photo(160, 160) / 8).astype(np.uint8)
    frames = frames_of(encode(ramp, 1, scheme, packet_size=100))
    survivors = [frame for index, frame in enumerate(frames) if index % 7 != 3]
    assert psnr(ramp, decode(b"".join(survivors), method)) > 30


def test_a_method_that_does_not_fit_lists_those_that_do():
    with pytest.raises(MotecamError, match="choose from auto, net, linear"):
        decode(encode(gray_photo()), "spl-dct")


def test_dpcm_beats_uniform():
    photo = data.camera()
    uniform, dpcm = (
        psnr(photo, decode(encode(photo, 0.5, s, block=16))) for s in ("uniform", "dpcm")
    )
    assert dpcm > uniform + 0.5


@pytest.mark.parametrize("photo", [data.camera(), data.coffee()], ids=["grey", "colour"])
def test_the_default_beats_its_peers(photo):
    stream = encode(photo, 0.25)
    linear, net = (psnr(photo, decode(stream, method)) for method in ("linear", "net"))
    assert linear > psnr(photo, jpeg(photo, len(stream)).pixels) + 1
    assert net > max(linear + 0.2, psnr(photo, jpeg2000(photo, len(stream)).pixels) + 0.3)


def test_the_network_stays_within_the_quantizers_intervals():
    (plane,) = parsed(encode(gray_photo(), 0.3)).planes
    values = plane.sensing.forward(method_for("net", SCHEMES["ordered"])(plane, Bundle(), None))
    lowest, highest = plane.intervals()
    assert (lowest - 0.01 <= values).all() and (values <= highest + 0.01).all()


def test_tiles_leave_no_seams(monkeypatch):
    stream = encode(data.camera()[:300, :350], 0.2)
    whole = decode(stream)
    monkeypatch.setattr(refiner, "TILE", 112)
    assert np.abs(decode(stream) - whole.astype(int)).max() <= 2


def test_gray_drops_the_colour():
    assert decode(encode(colour_photo(), gray=True), "linear").shape == colour_photo().shape[:2]


@pytest.mark.parametrize("scheme", ["uniform", "dpcm"])
def test_spl_dct_follows_its_plain_version(scheme, monkeypatch):
    (plane,) = parsed(encode(gray_photo(96, 128), 1, scheme)).planes
    original = gray_photo(96, 128)
    ours = spl_dct.reconstruct(plane, Bundle(), None)
    assert psnr(original, ours) == pytest.approx(psnr(original, plain_spl_dct(plane)), abs=0.2)
    monkeypatch.setattr(spl_dct, "MAX_ITERATIONS", 3)
    assert np.allclose(
        spl_dct.reconstruct(plane, Bundle(), None), plain_spl_dct(plane, 3), atol=0.05
    )


def test_each_heavy_method_is_worth_its_time():
    photo = gray_photo(128, 128)
    stream = encode(photo, scheme="dpcm", subrate=0.2, bit_depth=7)
    quality = {
        m.name: psnr(photo, decode(stream, m.name)) for m in METHODS if m.sensing == "gaussian"
    }
    assert min(quality["spl-ddwt"], quality["tv"]) > max(quality["linear"], quality["spl-dct"])
    assert quality["mh"] > quality["spl-ddwt"]
    assert min(quality["nlr"], quality["net"]) > quality["spl-dct"] + 2
    stream = encode(photo, 0.7, "multiscale")
    assert psnr(photo, decode(stream, "ms")) > psnr(photo, decode(stream, "linear")) + 0.2


def test_the_gaussian_network_uses_repeats_only_where_steps_are_fine(monkeypatch):
    bricks = data.brick()[:128, :128]
    streams = [encode(bricks, scheme="uniform", subrate=0.4, bit_depth=b) for b in (10, 5)]
    fine, coarse = (psnr(bricks, decode(stream)) for stream in streams)
    monkeypatch.setattr(passing, "FINE_STEP", 0)
    assert fine > psnr(bricks, decode(streams[0])) + 0.2
    monkeypatch.setattr(passing, "FINE_STEP", 1000)
    assert coarse > psnr(bricks, decode(streams[1])) + 0.2


@pytest.mark.parametrize(
    ("scheme", "bpp"), [("uniform", 0.047), ("uniform", 0.5), ("dpcm", 0.1), ("dpcm", 5)]
)
def test_a_gaussian_planner_is_near_the_best_depth(scheme, bpp):
    photo = data.camera()[::2, ::2]

    def quality(**plan):
        return psnr(photo, decode(encode(photo, bpp, scheme, **plan), "linear"))

    assert quality() > max(quality(subrate=1, bit_depth=depth) for depth in range(3, 10)) - 1
