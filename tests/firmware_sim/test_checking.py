import re
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pytest

from decoder_server.sensing.operators import gaussian_sensing
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.coding.schemes import SCHEMES, VARIANTS
from encoder_node.kernels.core.subset import ConstU8, kernel
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from encoder_node.picture.boxes import Box
from encoder_node.picture.labels import Labels
from encoder_node.picture.layout import PIXEL_FORMATS, Layout
from firmware_sim.interpreter.checking import CheckingMachine, SubsetViolation
from tests.support.jpegs import jpeg_of
from tests.support.pictures import colour_photo, depth_for, extremes

MACHINE = CheckingMachine()
PICTURES = extremes(30, 50) | {"photo": colour_photo(33, 35)}


def assert_same_as_compiled(picture, options):
    compiled = Runner(Layout.of(picture), options, Bundle()).encode(picture)
    assert MACHINE.encode([picture], options, Bundle()) == compiled


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
@pytest.mark.parametrize("name", PICTURES)
def test_every_value_fits_32_bits(variant, name):
    scheme, picture = variant.name, PICTURES[name][: 18 if variant.effort == 2 else None]
    subrate = 0.02 if SCHEMES[scheme].sensing in ("gaussian", "wavelet") else 1
    for choice in (
        {"budget": 110},
        {"subrate": subrate, "bit_depth": depth_for(scheme, 12), "packet_size": 51},
        {"subrate": subrate, "bit_depth": depth_for(scheme, 1)},
    ):
        assert_same_as_compiled(picture, Options(scheme, effort=variant.effort, **choice))


@pytest.mark.parametrize("scheme", ["uniform", "dpcm"])
def test_blocks_that_match_the_matrix_fit_32_bits(scheme):
    rows = gaussian_sensing(32, MATRIX_SEED, 2).matrix.reshape(2, 32, 32)
    picture = (255 * np.hstack([rows[0] > 0, rows[0] < 0, rows[1] > 0])).astype(np.uint8)
    assert_same_as_compiled(picture, Options(scheme, block=32, budget=100))
    assert_same_as_compiled(picture, Options(scheme, block=32, subrate=0.01, bit_depth=12))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_largest_budget_fits_32_bits(scheme):
    block = min(SCHEMES[scheme].blocks)
    assert_same_as_compiled(colour_photo(8, 8), Options(scheme, block=block, budget=2**27))


@pytest.mark.parametrize(
    ("scheme", "budget", "effort"),
    [
        *((scheme, budget, 0) for scheme in ("ordered", "rrcvs") for budget in (75, 400, 2**27)),
        ("ordered", 400, 1),
        ("ordered", 200, 2),
    ],
)
def test_a_clip_of_extremes_fits_32_bits(scheme, budget, effort):
    size = (16, 16) if effort == 2 else (20, 40)
    grey = [picture for picture in extremes(*size).values() if picture.ndim == 2]
    frames = [frame for picture in grey for frame in (picture, 255 - picture)]
    options = Options(scheme, budget=budget, gop=5, fps=Fraction(25), effort=effort)
    compiled = Runner(Layout.of(frames[0]), options, Bundle())
    assert MACHINE.encode(frames, options, Bundle()) == b"".join(map(compiled.encode, frames))


@pytest.mark.parametrize("format", PIXEL_FORMATS)
def test_a_pixel_format_reads_only_its_own_strip(format):
    for width, height in (2, 2), (18, 34), *[(1, 1), (7, 17)] * ("bayer" not in format):
        layout = Layout.packed(format, width, height)
        options = Options(budget=300, levels=(9, 999), effort=0)
        frame = np.random.default_rng(0).integers(0, 256, layout.size, np.uint8)
        compiled = Runner(layout, options, Bundle()).encode(frame)
        assert MACHINE.encode([frame], options, Bundle(), layout) == compiled


@pytest.mark.parametrize("format", PIXEL_FORMATS)
def test_a_shrunken_crop_reads_only_its_own_strip(format):
    layout = Layout.packed(format, 28, 38)
    frame = np.random.default_rng(0).integers(0, 256, layout.size, np.uint8)
    for scale, crop in (2, Box(4, 2, 24, 36)), (5, Box(8, 4, 2, 34)), (40, None):
        options = Options(budget=300, levels=(9, 999), scale=scale, crop=crop, effort=0)
        compiled = Runner(layout, options, Bundle()).encode(frame)
        assert MACHINE.encode([frame], options, Bundle(), layout) == compiled


@pytest.mark.parametrize("scale", [1, 2, 4, 8])
@pytest.mark.parametrize("kind", ["4:4:4", "restarts"])
def test_a_jpeg_with_the_largest_steps_fits_32_bits(kind, scale):
    data = bytearray(jpeg_of(extremes(24, 40)["colour noise"], kind))
    for table in re.finditer(rb"\xff\xdb\0\x43", data):
        data[table.end() + 1 : table.end() + 65] = b"\xff" * 64
    layout, options = Layout.packed("jpeg", 40, 24), Options(budget=300, scale=scale, effort=0)
    frame = np.frombuffer(data[:-200], np.uint8)
    compiled = Runner(layout, options, Bundle()).encode(frame)
    assert MACHINE.encode([frame], options, Bundle(), layout) == compiled


@pytest.mark.parametrize("name", ["colour noise", "text", "white", "noise under sky"])
@pytest.mark.parametrize("choice", [{}, {"one_pass": True}, {"focus": (Box(9, 9, 65535, 20),)}])
def test_choosing_a_size_with_labels_fits_32_bits(name, choice):
    picture, options = extremes(66, 98)[name], Options(packets=3, packet_size=51, **choice)
    labels = Labels(datetime(2106, 1, 1, tzinfo=UTC), "a.jpg", "note")
    compiled = Runner(Layout.of(picture), options, Bundle()).encode(picture, labels=labels)
    assert MACHINE.encode([picture], options, Bundle(), None, labels) == compiled


@kernel
def faulty(buffer: ConstU8, index: int, factor: int) -> int:
    total = buffer[index]
    total *= factor
    return total // 2


@pytest.mark.parametrize(("index", "factor"), [(0, 2**24), (0, -1), (-1, 1)])
def test_the_checks_catch_faults(index, factor):
    assert MACHINE.load(faulty)(b"\xff", 0, 2) == 255
    with pytest.raises(SubsetViolation):
        MACHINE.load(faulty)(b"\xff", index, factor)
