import numpy as np
import pytest
from skimage import data

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.methods.networks.runtime import open_network
from decoder_server.stream.schemes.dequantizer import denormalise, normalise
from encoder_node import MotecamError, encode
from encoder_node.coding.bundle import DEFAULT_FOLDER, Bundle
from encoder_node.coding.schemes import SCHEMES
from encoder_node.kernels.format.schemes.learned import USUAL_STEP, start_of_depth
from export.tables.quantizer_lowering import lower_quantizer
from tests.support.pictures import parsed

PHOTO = data.camera()[::2, ::2]
DEPTHS = SCHEMES["learned"].bit_depths


def measured(scheme, depth):
    (plane,) = parsed(encode(PHOTO, scheme=scheme, block=16, subrate=0.125, bit_depth=depth)).planes
    return plane, plane.sensing.forward(PHOTO.astype(np.float32))


def error_of(scheme, depth):
    plane, truth = measured(scheme, depth)
    return np.mean((plane.values - truth) ** 2)


@pytest.mark.parametrize(("depth", "share"), [(3, 0.25), (6, 0.5), (8, 0.5)])
def test_the_error_is_a_fraction_of_uniform_quantizations(depth, share):
    assert error_of("learned", depth) < share * error_of("uniform", depth)


@pytest.mark.parametrize("depth", DEPTHS)
def test_fixed_point_is_as_good_as_onnx(depth):
    plane, truth = measured("learned", depth)
    matrix, depths = plane.sensing.matrix, np.array([depth - DEPTHS[0]])
    signals = normalise(truth.reshape(-1, len(matrix)), matrix).T[None]
    node = open_network(DEFAULT_FOLDER / "learned-quantizer.onnx")
    indices, windows = node({"signals": signals, "depths": depths})
    server = open_network(DEFAULT_FOLDER / "learned-dequantizer.onnx")
    inputs = {"indices": indices, "windows": windows.repeat(len(matrix), 3), "depths": depths}
    floating = denormalise(server(inputs)[0][0].T, matrix).reshape(truth.shape)
    assert np.mean(np.abs(floating - plane.values) < plane.step.max() / 4) > 0.9
    assert np.mean((plane.values - truth) ** 2) < 1.05 * np.mean((floating - truth) ** 2)


def test_the_shipped_table_is_lowered_from_the_shipped_onnx():
    table = Bundle().codebook(SCHEMES["learned"]).quantizer
    steps = table[[start_of_depth(depth) + USUAL_STEP for depth in DEPTHS]] / 64
    lowered = lower_quantizer(DEFAULT_FOLDER / "learned-quantizer.onnx", steps)
    assert np.abs(table - lowered).max() <= 1


def test_its_length_does_not_depend_on_the_picture():
    plan = {"scheme": "learned", "subrate": 0.125, "bit_depth": 4, "packet_size": 200}
    assert len({len(encode(picture, **plan)) for picture in (PHOTO, 0 * PHOTO, PHOTO.T)}) == 1


def test_it_beats_uniform_at_a_low_rate():
    learned, uniform = (
        psnr(PHOTO, decode(encode(PHOTO, 0.1, s, block=16), "spl-dct"))
        for s in ("learned", "uniform")
    )
    assert learned > uniform


def test_a_depth_that_was_not_trained_is_refused():
    with pytest.raises(MotecamError, match="from 2 to 8"):
        encode(PHOTO, scheme="learned", subrate=0.1, bit_depth=9)
