import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.kernels.core.subset import ConstU8, kernel
from encoder_node.picture.layout import Layout
from firmware_sim.costs import Job, target_costs
from firmware_sim.interpreter.counting import CountingMachine
from firmware_sim.targets.toolchain import GCC
from tests.support.pictures import moving_square, y4m_file
from tests.support.tools import require

LIMIT = 3


@kernel
def sample(values: ConstU8, count: int) -> int:
    total = 0
    for index in range(count):
        total += values[index + 1] * (LIMIT + 1)
    return total // 2 if total > LIMIT else min(total, 1) - 1


def test_counting_by_hand_agrees():
    machine = CountingMachine()
    assert machine.load(sample)(b"\1" * 6, 5) == 10
    assert machine.stages() == {"control": (5, 6, 1)}


def costs(motecam, pixels, *flags):
    Image.fromarray(pixels).save("in.png")
    status, output, _ = motecam("ops", "in.png", "--json", *flags)
    assert status == 0
    return json.loads(output)


def test_planning_is_within_the_papers_budget(motecam):
    found = costs(motecam, data.camera()[::2, ::2], "--scheme", "uniform", "--bpp", 0.1)
    assert found["stages"]["probe"]["multiplications"] == pytest.approx(13 * 256 * 256, rel=0.01)
    assert 0 < found["planning_multiply_percent"] <= 0.81
    assert 0 < found["planning_add_percent"] <= 0.82


def test_the_learned_quantizer_is_within_the_papers_budget(motecam):
    flags = "--scheme", "learned", "--subrate", 0.1, "--bit-depth", 8
    assert 1 < costs(motecam, data.camera()[::4, ::4], *flags)["quantizer_multiply_percent"] <= 9.92


def test_the_default_scheme_fits_a_cortex_m4(motecam):
    require(GCC)
    pixels = np.asarray(Image.fromarray(data.coffee()).convert("L").resize((320, 240)))
    low, high = (
        costs(motecam, pixels, "--bpp", bpp, "--effort", 0, "--target", "cortex-m4")
        for bpp in (0.1, 0.5)
    )
    assert low["bit_exact"] and high["bit_exact"]
    assert 10 < low["instructions_per_pixel"] < high["instructions_per_pixel"] <= 34
    assert 2000 < high["ram_bytes"] <= 4096
    assert 10000 < high["flash_bytes"] <= 28 * 1024
    stages = high["stages"]  # grey rows need next to no work on their way in
    assert stages["input"]["additions"] < stages["correction"]["additions"]
    assert stages["correction"]["additions"] < stages["quantize and code"]["additions"]


def test_effort_1_fits_one_with_time_to_spare(motecam):
    require(GCC)
    pixels = np.asarray(Image.fromarray(data.coffee()).convert("L").resize((320, 240)))
    found = costs(motecam, pixels, "--bpp", 0.5, "--effort", 1, "--target", "cortex-m4")
    assert found["bit_exact"] and 40 < found["instructions_per_pixel"] <= 75
    assert 4096 < found["ram_bytes"] <= 6 * 1024


@pytest.mark.parametrize(("format", "most"), [("rgb565be", 70), ("bayer_grbg8", 90)])
def test_converting_pixels_is_cheap(format, most):
    require(GCC)
    pixels = np.asarray(Image.fromarray(data.coffee()).resize((320, 240))).astype(">u2")
    words = pixels[..., 0] >> 3 << 11 | pixels[..., 1] >> 2 << 5 | pixels[..., 2] >> 3
    y, x = np.indices((240, 320))
    mosaic = pixels[y, x, 1 + y % 2 - x % 2].astype(np.uint8)
    frame = (words.astype(">u2").view(np.uint8) if "565" in format else mosaic).ravel()
    job = Job([frame], Layout.packed(format, 320, 240), Options(effort=0, scale=1), Bundle())
    found = target_costs(job, "cortex-m4", Runner(*job[1:4]).encode(frame))
    assert found["bit_exact"] and 40 < found["instructions_per_pixel"] <= most


def test_a_jpeg_is_shrunk_as_it_is_read(motecam):
    require(GCC)
    Image.fromarray(data.coffee()[:192, :320]).save("a.jpg", quality=85)
    words = "ops a.jpg --raw jpeg --bytes 150 --target cortex-m4 --json"
    found = json.loads(motecam(*words.split())[1])
    assert found["bit_exact"] and found["scale"] == 4 and found["stages"]["input"]["additions"]
    assert 20 < found["instructions_per_pixel"] <= 45 and found["ram_bytes"] < 16 * 1024


@pytest.mark.parametrize("flags", ["", "--raw gray16le --size 16x24 --gop 9 --bpp 2"])
def test_a_clip_and_raw_frames_are_counted_too(motecam, flags):
    clip = y4m_file(moving_square(6, 32, 48))
    Path("in").write_bytes(clip[-6 * 768 :] if flags else clip)
    status, output, _ = motecam("ops", "in", "--json", "--target", "cortex-m4", *flags.split())
    found = json.loads(output)
    assert (status, found["scheme"], found["frames"]) == (0, "ordered-video", 4) and found[
        "bit_exact"
    ]


def test_the_report_in_words(motecam):
    Image.fromarray(data.camera()[:64, :64]).save("in.png")
    _, output, _ = motecam("ops", "in.png", "--scheme", "uniform", "--target", "cortex-m0plus")
    assert "Chen 2020" in output and "the same bytes as numba" in output and "NOT" not in output
