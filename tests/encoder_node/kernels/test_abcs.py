from dataclasses import replace

import numpy as np
import pytest
from skimage import data

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.methods.iterative.omp import BY_EQUATION_26, pursue
from decoder_server.sensing.operators import toeplitz_sensing
from decoder_server.stream.schemes.abcs import abcs_plan
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.kernels.format.schemes.abcs import ACROSS, DOWN, FALLING, RISING
from encoder_node.kernels.schemes.abcs import adaptation
from firmware_sim.interpreter.machine import Machine
from tests.decoder_server.stream.test_format import assert_reads_as_documented
from tests.support.pictures import parsed

PHOTO = data.camera()[::2, ::2]
Y, X = np.indices((128, 128))
LEVELS = np.random.default_rng(0).integers(0, 256, 256, np.uint8)


@pytest.mark.parametrize(
    ("lines", "height", "scan"),
    [
        (Y, 1, ACROSS),
        (X, 64, DOWN),
        (X + Y, 8, RISING),
        (X - Y, 8, FALLING),
    ],
)
def test_shape_and_scan_follow_the_stripes(lines, height, scan):
    stream = encode(LEVELS[lines], 1, "abcs")
    plan = abcs_plan(parsed(stream).description)
    assert (plan["block_height"], plan["scan"]) == (height, scan)
    assert_reads_as_documented(stream)


@pytest.mark.parametrize("shape", range(7))
@pytest.mark.parametrize("scan", range(4))
def test_matrix_and_basis_are_orthonormal(shape, scan):
    sensing = toeplitz_sensing(shape, scan)
    for rows in sensing.matrix, sensing.basis:
        assert np.allclose(rows @ rows.T, np.eye(64), atol=2e-4)


def test_adaptive_allocation_beats_even(monkeypatch):
    streams = [encode(PHOTO, 0.5, "abcs")]
    monkeypatch.setattr(adaptation, "saliency", lambda *_: 1)
    streams.append(Machine({}).encode([PHOTO], Options("abcs", 0.5), Bundle()))
    adaptive, plain = (psnr(PHOTO, decode(stream, "omp")) for stream in streams)
    assert adaptive > plain + 0.3


def test_omp_recovers_sparse_blocks_exactly():
    (plane,) = parsed(encode(LEVELS[X * Y % 251], scheme="abcs", subrate=0.5, bit_depth=12)).planes
    weights = 100 * np.random.default_rng(0).permuted(np.tile(np.arange(64) < 3, (256, 1)), axis=1)
    picture = plane.sensing.adjoint(
        (weights @ plane.sensing.basis @ plane.sensing.matrix.T).reshape(plane.values.shape)
    )
    sparse = replace(plane, values=plane.sensing.forward(picture).astype(np.float32))
    errors = np.abs(pursue(sparse, plane.step**2 / 12, BY_EQUATION_26) - picture)
    assert picture.std() > 10 and np.mean(errors < 0.1) > 0.98


def test_the_stopping_rule_beats_a_fixed_sparsity_under_noise():
    (plane,) = parsed(encode(PHOTO, scheme="abcs", subrate=0.6, bit_depth=10)).planes
    noise = np.random.default_rng(0).normal(0, 10, plane.values.shape).astype(np.float32)
    noisy, variances = replace(plane, values=plane.values + noise), np.full_like(plane.step, 100)
    ruled, *fixed = (
        psnr(PHOTO, (pursue(noisy, variances, sparsity) + 128).clip(0, 255))
        for sparsity in (BY_EQUATION_26, 0.05, 0.1, 0.25)
    )
    assert ruled > max(fixed)
