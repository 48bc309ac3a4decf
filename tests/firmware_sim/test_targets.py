"""Every build of the kernels gives the same bytes. A new scheme joins through its table row."""

import os
import shutil
import subprocess
from datetime import datetime, timedelta, timezone
from fractions import Fraction

import numpy as np
import pytest

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.coding.schemes import SCHEMES
from encoder_node.picture.boxes import Box
from encoder_node.picture.labels import Labels
from encoder_node.picture.layout import FORMATS, PIXEL_FORMATS, Layout
from encoder_node.wire.packets import packets_in
from firmware_sim.targets.cortex_m import Firmware
from firmware_sim.targets.job import SOURCES, STRICT, job_bytes, write_sources
from firmware_sim.targets.toolchain import GCC
from tests.support.jpegs import KINDS, jpeg_of
from tests.support.pictures import colour_photo, depth_for, extremes, gray_photo, moving_square
from tests.support.tools import require

HOSTED = {
    "sanitizers": (
        [
            "gcc",
            "-O1",
            "-DMOTECAM_KEEP_OPTIMISATION",
            "-fsanitize=address,undefined",
            "-fno-sanitize-recover=all",
        ],
        [],
    ),
    "aarch64": (["aarch64-linux-gnu-gcc", "-O2", "-static"], ["qemu-aarch64"]),
    "armv7": (["arm-linux-gnueabihf-gcc", "-O2", "-static"], ["qemu-arm"]),
}
BARE = {
    "cortex-m4": ("cortex-m4", GCC),
    "cortex-m0plus": ("cortex-m0plus", GCC),
    "cortex-m0plus by zig": ("cortex-m0plus", "zig"),
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    write_sources(folder, list(SCHEMES.values()), list(FORMATS), Bundle())
    return folder


@pytest.fixture(scope="module", params=[*HOSTED, *BARE])
def run_job(request, sources):
    if request.param in BARE:
        target, compiler = BARE[request.param]
        require(*[GCC] * (compiler == GCC))
        firmware = Firmware(sources, target, compiler)
        return lambda job: firmware.run(job, count=False).stream
    compiler, emulator = HOSTED[request.param]
    require(compiler[0], *emulator)
    program = sources / request.param
    subprocess.run([*compiler, *STRICT, *SOURCES, "-o", program], cwd=sources, check=True)
    # Randomised addresses can collide with AddressSanitizer's shadow memory.
    launcher = emulator or (["setarch", "-R"] if shutil.which("setarch") else [])
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}

    def run(job):
        done = subprocess.run(
            [*launcher, program, str(len(job))],
            input=job,
            capture_output=True,
            env=environment,
            timeout=60,
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


def cases(scheme):
    yield gray_photo(80, 112), Options(scheme, bpp=0.5)
    yield colour_photo(65, 83), Options(scheme, bpp=2, packet_size=51, expect_loss=0.1)
    yield colour_photo(65, 83), Options(scheme, gray=True, subrate=0.2, bit_depth=7, one_pass=True)
    yield np.zeros((1, 1), np.uint8), Options(scheme, budget=100)
    for block in SCHEMES[scheme].blocks[1:]:
        yield gray_photo(70, 90), Options(scheme, bpp=1, block=block)
    for picture in extremes(40, 70).values():
        yield picture, Options(scheme, budget=200)
        yield picture, Options(scheme, subrate=0.6, bit_depth=depth_for(scheme, 12), packet_size=51)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_bytes_are_numbas(run_job, scheme):
    for picture, options in cases(scheme):
        expected = Runner(Layout.of(picture), options, Bundle()).encode(picture)
        assert run_job(job_bytes([picture], options)) == expected, options


@pytest.mark.parametrize("effort", [0, 1, 2])
def test_each_effort_gives_numbas_bytes(run_job, effort):
    grey, extreme = np.dstack([gray_photo(50, 70)] * 3), extremes(33, 40)
    for picture, choice in (
        (colour_photo(70, 90), {"bpp": 1.5, "packet_size": 100}),
        (colour_photo(70, 90), {"bpp": 1, "packet_size": 51, "one_pass": True}),
        (grey, {"bpp": 0.5}),
        (extreme["colour noise"], {"subrate": 1, "bit_depth": 12, "packet_size": 51}),
        (extreme["half blocks"], {"budget": 90}),
    ):
        options = Options(effort=effort, **choice)
        expected = Runner(Layout.of(picture), options, Bundle()).encode(picture)
        assert run_job(job_bytes([picture], options)) == expected, options


CLIPS = {"effort": 0, "buffer": 3}, {"effort": 1}, {}, {"scheme": "rrcvs"}, {"scheme": "dpcm"}


@pytest.mark.parametrize("coding", CLIPS, ids=str)
def test_a_clips_bytes_are_numbas(run_job, coding):
    frames = [*moving_square(6, 40, 70, colour=True), extremes(40, 70)["colour noise"]]
    for budget in 150, 1500:
        options = Options(budget=budget, packet_size=60, fps=Fraction(25), **coding)
        encoder = Runner(Layout.of(frames[0]), options, Bundle())
        assert run_job(job_bytes(frames, options)) == b"".join(map(encoder.encode, frames))


@pytest.mark.parametrize("scheme", ["ordered", "ordered-video", "dpcm"])
def test_sizes_regions_and_labels_give_numbas_bytes(run_job, scheme):
    photo, box = colour_photo(200, 300), Box(31, 17, 201, 150)
    labels = Labels(
        datetime(2040, 2, 3, tzinfo=timezone(-timedelta(hours=3.5))),
        "a/b.jpg",
        "é" * 40,
        (-10, 45.5),
    )
    choices = [{"scale": 3, "crop": box}, {"scale": 4, "packets": 9, "budget": None}]
    if SCHEMES[scheme].adapts:
        choices += [{}, {"one_pass": True}, {"focus": (Box(90, 40, 50, 50), box)}]
    for choice in choices:
        options = Options(scheme, **{"budget": 500, "packet_size": 51} | choice)
        encoder = Runner(Layout.of(photo), options, Bundle())
        expected = encoder.encode(photo, labels=labels)  # less any that have no room
        assert run_job(job_bytes([photo], options, None, encoder.labels)) == expected, options


def test_a_head_that_goes_alone_again_is_numbered_as_by_numba(run_job):
    photo, labels = extremes(48, 64)["noise"], Labels(None, "heron-at-the-pond-01.png")
    options = Options(effort=0, budget=2400, packet_size=51)
    stream = run_job(job_bytes([photo], options, None, labels))
    assert stream == Runner(Layout.of(photo), options, Bundle()).encode(photo, labels=labels)
    assert [packet.number for packet in packets_in([stream])][:2] == [None, 1]


@pytest.mark.parametrize("framing", [{}, {"scale": 3, "crop": Box(4, 2, 18, 14)}])
def test_every_pixel_format_gives_numbas_bytes(run_job, framing):
    options = Options(effort=0, budget=150, levels=(1000, 60000), **framing)
    for format in PIXEL_FORMATS:
        layout = Layout.packed(format, 22, 18)
        frame = np.random.default_rng(0).integers(0, 256, layout.size, np.uint8)
        expected = Runner(layout, options, Bundle()).encode(frame)
        assert run_job(job_bytes([frame], options, layout)) == expected, format


def test_every_kind_of_jpeg_gives_numbas_bytes(run_job):
    layout = Layout.packed("jpeg", 70, 50)
    for kind, scale in zip(KINDS, [1, 4, 8, 2, 3, 4, 16, "auto"], strict=True):
        frame = np.frombuffer(jpeg_of(colour_photo(50, 70), kind), np.uint8)
        options = Options(effort=0, budget=150, scale=scale)
        expected = Runner(layout, options, Bundle()).encode(frame)
        assert run_job(job_bytes([frame], options, layout)) == expected, kind
