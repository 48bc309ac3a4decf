import math
import zlib
from array import array

import numpy as np
import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, stats

from decoder_server.sensing.operators import gaussian_sensing
from decoder_server.sensing.partitions import basis_of
from encoder_node.kernels.blocks.transform import dct as transform
from encoder_node.kernels.blocks.transform import packed_columns, packed_rows, partitioning
from encoder_node.kernels.core import arithmetic
from encoder_node.kernels.format.blocks.partitions import (
    HALVINGS_ACROSS,
    HALVINGS_DOWN,
    SIMPLE_PARTITIONS,
)
from encoder_node.kernels.format.packets import checksum
from encoder_node.kernels.format.schemes.matrices import next_random
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from encoder_node.kernels.stream import framing
from firmware_sim.interpreter.checking import CheckingMachine

load = CheckingMachine().load
positive = st.integers(1, 2**31 - 1)


@given(positive)
def test_log2(value):
    assert load(arithmetic.log2_q8)(value) / 256 == pytest.approx(math.log2(value), abs=0.02)


@given(positive, positive, st.integers(0, 16))
def test_ratio(numerator, denominator, bits):
    assert load(arithmetic.ratio)(numerator, denominator, bits) == min(
        (numerator << bits) // denominator, 1 << 30
    )


@given(st.binary(max_size=300))
def test_the_check_is_zlibs_crc(data):
    assert load(checksum)(memoryview(data), len(data)) == zlib.crc32(data) & 0xFFFFFF


@given(st.lists(st.sampled_from([0, 1, 253, 254, 255, 508]), min_size=1, max_size=5))
def test_stuffing_in_place_is_cobs(runs):
    data = b"\0".join(b"\7" * run for run in runs)
    room = framing.framing_bytes(len(data))
    buffer = memoryview(bytearray(room) + data)
    framed = bytes(buffer[: load(framing.stuff)(buffer, room, len(data))])
    assert framed.index(0) == len(framed) - 1
    assert cobs.decode(framed[:-1]) == data


def test_the_generator_is_minstd():
    value = 1
    for _ in range(10000):
        value = load(next_random)(value)
    assert value == 399268537  # the C++ standard's check of minstd_rand


@pytest.mark.parametrize("side", [8, 16, 32])
def test_the_matrix_is_orthonormal_with_gaussian_entries(side):
    matrix = gaussian_sensing(side, MATRIX_SEED, side * side).matrix
    assert np.array_equal(matrix @ matrix.T, np.eye(side * side))
    assert abs(stats.kurtosis(matrix.ravel())) < 25 / side


def test_the_transform_is_a_dct_even_on_the_blocks_that_drive_it_hardest():
    basis = fft.dct(np.eye(16), axis=0, norm="ortho")
    for vertical, horizontal in np.ndindex(16, 16):
        block = (255 * (np.outer(basis[vertical], basis[horizontal]) > 0)).astype(np.uint8)
        out = memoryview(array("i", [0] * 256))
        load(transform.transform_columns)(block.ravel().data, 16, out, 16)
        load(partitioning.transform_rows)(out, 0, out)
        measured = np.array(out) * partitioning.ALL_GAINS.values[:256] / 65536
        assert np.abs(measured - fft.dctn(block - 128.0, norm="ortho").ravel()).max() < 2.5


@pytest.mark.parametrize("partition", range(SIMPLE_PARTITIONS))
def test_the_packed_transform_is_one_too(partition):
    """The means of a block's parts are left as they are, so they are not compared."""
    down, across = HALVINGS_DOWN[partition], HALVINGS_ACROSS[partition]
    first = packed_columns.transform_halved_pairs if down else packed_columns.transform_pairs
    second = packed_rows.transform_halved_row if across else packed_rows.transform_wide_row
    basis = basis_of(partition)
    for function in basis[:: 5 if partition else 1]:
        for block in (255 * (sign * function > 0).astype(np.uint8) for sign in (1, -1)):
            out = memoryview(bytearray(512))
            load(first)(block.data, 16, out.cast("i"), 8)
            for row in range(16):
                load(packed_rows.energy_of_words)(out.cast("i")[8 * row :], 8)
                load(second)(out.cast("i")[8 * row :], packed_columns.ROW_GAINS[16 * down + row])
            errors = (np.array(out.cast("h")) / 8 - basis @ (block - 128.0)).reshape(16, 16)
            errors[: 1 + down, : 1 + across] *= partition == 0
            assert np.abs(errors).max() < 6 and errors.std() < 0.5
