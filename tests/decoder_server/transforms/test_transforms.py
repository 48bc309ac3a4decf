import numpy as np
import pytest
import pywt

from decoder_server.sensing.operators import dct_sensing, gaussian_sensing, wavelet_sensing
from decoder_server.transforms import cdf97, dual_tree
from decoder_server.transforms.wiener import wiener
from tests.support.pictures import gray_photo
from tests.support.plain_spl import plain_wiener

RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(0, 50, (64, 96)).astype(np.float32)


@pytest.mark.parametrize(
    "sensing", [dct_sensing(16), gaussian_sensing(8, 5, 9), gaussian_sensing(32, 5, 300)]
)
def test_adjoints(sensing):
    values = RANDOM.normal(size=sensing.forward(NOISE).shape).astype(np.float32)
    assert np.vdot(sensing.forward(NOISE), values) == pytest.approx(
        np.vdot(NOISE, sensing.adjoint(values)), abs=0.1
    )


def test_multiscale_sensing_has_its_inverse_in_place_of_an_adjoint():
    sensing = wavelet_sensing(70)
    values = sensing.forward(NOISE)
    assert np.allclose(sensing.forward(sensing.adjoint(values)), values, atol=0.01)


@pytest.mark.parametrize("depth", [1, 3, 5])
def test_the_dual_tree_reconstructs_perfectly(depth):
    assert np.allclose(dual_tree.synthesise(dual_tree.analyse(NOISE, depth)), NOISE, atol=0.01)


@pytest.mark.parametrize("level", [0, 1, 2])
def test_the_dual_tree_tells_six_orientations_apart_alike_at_each_level(level):
    y, x = np.indices((128, 128))
    for band, (down, across) in enumerate(
        [(12, 44), (-12, 44), (44, 12), (44, -12), (44, -44), (44, 44)]
    ):
        wave = np.cos(2 * np.pi * (down * y + across * x) / 2**level / 128).astype(np.float32)
        energies = (dual_tree.analyse(wave, 3).levels[level] ** 2).sum((2, 3, 4)).ravel()
        assert energies[band] > 0.7 * energies.sum()


def test_the_9_7_reconstructs_perfectly_and_is_pywavelets():
    coefficients = cdf97.analyse(NOISE)
    assert np.allclose(cdf97.synthesise(coefficients), NOISE, atol=0.01)
    _, (_, across, diagonal) = pywt.dwt2(NOISE, "bior4.4", "reflect")
    assert np.allclose(coefficients[1::2, 1::2], diagonal[2:-2, 2:-2], atol=0.01)
    assert np.allclose(coefficients[::2, 1::2], -across[2:-2, 2:-2], atol=0.01)


def test_the_wiener_filter_follows_its_formula():
    picture = gray_photo(20, 30).astype(np.float32)
    assert np.allclose(wiener(picture), plain_wiener(picture.astype(float)), atol=0.01)
