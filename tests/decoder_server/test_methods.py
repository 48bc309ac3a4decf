import numpy as np
import pytest
from skimage import data

from decoder_server import MotecamError, decode
from decoder_server.evaluation.peers import jpeg, jpeg2000
from decoder_server.evaluation.quality import psnr
from decoder_server.methods import restorer
from decoder_server.methods.table import METHODS, method_for
from decoder_server.methods.wiener import wiener
from encoder_node import encode
from encoder_node.bundle import Bundle
from encoder_node.schemes import SCHEMES
from tests.pictures import colour_photo, frames_of, gray_photo, parsed

PAIRS = [(s.name, m.name) for s in SCHEMES.values() for m in METHODS if m.sensing == s.sensing]


@pytest.mark.parametrize(("scheme", "method"), PAIRS)
def test_more_bytes_give_a_better_picture(scheme, method):
    for photo in gray_photo(), colour_photo():
        low, high = (psnr(photo, decode(encode(photo, r, scheme), method)) for r in (0.5, 2))
        assert low > 17 and high > low + 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scheme", "method"), PAIRS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (3, 70), (40, 40, 3)])
def test_flat_and_tiny_pictures_come_back_flat(scheme, method, shape):
    for level in 0, 200:
        picture = np.full(shape, level, np.uint8)
        assert (
            np.abs(
                decode(encode(picture, budget=20000, scheme=scheme), method) - float(level)
            ).max()
            <= 6
        )


@pytest.mark.filterwarnings("ignore::decoder_server.DamageWarning")
@pytest.mark.parametrize(("scheme", "method"), PAIRS)
def test_lost_blocks_are_filled_from_their_neighbours(scheme, method):
    ramp = (np.indices((192, 192)).sum(0) / 2 + gray_photo(192, 192) / 8).astype(np.uint8)
    frames = frames_of(encode(ramp, 1, scheme, packet_size=120))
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
    monkeypatch.setattr(restorer, "TILE", 112)
    assert np.abs(decode(stream) - whole.astype(int)).max() <= 2


def test_gray_drops_the_colour():
    assert decode(encode(colour_photo(), gray=True), "linear").shape == colour_photo().shape[:2]


def test_the_wiener_filter_follows_its_formula():
    picture = gray_photo(20, 30).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(picture, 1, "symmetric"), (3, 3))
    mean, variance = windows.mean((2, 3)), windows.var((2, 3))
    gain = np.maximum(variance - variance.mean(), 0) / np.maximum(variance, variance.mean())
    assert np.allclose(wiener(picture), mean + (picture - mean) * gain, atol=1e-2)
