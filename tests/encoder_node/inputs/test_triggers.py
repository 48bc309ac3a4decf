"""`send --burst` and `--on-change`, with a new source for each run, as a trigger would start it."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode_all, info
from decoder_server.evaluation.quality import psnr
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.inputs.labelling import Labeller
from encoder_node.inputs.reels import CameraInputs
from encoder_node.inputs.source import Source
from encoder_node.inputs.triggers import Triggers
from encoder_node.picture.boxes import Box
from tests.support.pictures import colour_photo, moving_square
from tests.support.processes import decoded

START = 1_780_000_000


def shoot(pixels, second):
    Path("card").mkdir(exist_ok=True)
    Image.fromarray(pixels).save(name := f"card/{second}.png")
    os.utime(name, (START + second,) * 2)
    return name


def source_for(burst=None, heartbeat=None, **options):
    options = Options(budget=700, **options)
    triggers = Triggers(options, Bundle(), burst, heartbeat, Path("kept"))
    inputs = CameraInputs(options, Bundle(), Labeller(file_times=True), bursts=burst is not None)
    return Source(inputs, triggers=triggers)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("effort", [0, 1, 2])
def test_a_burst_is_one_clip_however_many_runs_send_it(effort):
    frames = list(moving_square(6, colour=True))
    names = list(map(shoot, frames, [0, 1, 3, 4, 60, 61]))
    lasting = source_for(5, effort=effort)
    together = [stream for name in names for stream in lasting.streams(name)]
    Path("kept").unlink()
    apart = [stream for name in names for stream in source_for(5, effort=effort).streams(name)]
    pictures = info(b"".join(apart))["pictures"]
    assert apart[:4] == together[:4]
    assert [picture["frame"]["number"] for picture in pictures] == [0, 1, 2, 3, 0, 1]
    assert len({picture["taken"] for picture in pictures}) == 6
    qualities = list(map(psnr, frames, decode_all(b"".join(apart), "linear")))
    assert qualities[3] > qualities[0] + 1.5


@pytest.mark.parametrize("trouble", ["a crash", "damage", "other flags"])
def test_a_burst_that_cannot_go_on_starts_again(trouble):
    names = list(map(shoot, moving_square(3), range(3)))
    list(source_for(5).streams(names[0]))
    if trouble == "a crash":
        next(source_for(5).streams(names[1]))  # it may have been spooled
    if trouble == "damage":
        Path("kept").write_bytes(Path("kept").read_bytes()[:-1] + b"?")
    (stream,) = source_for(5, gray=trouble == "other flags").streams(names[2])
    assert info(stream)["pictures"][0]["frame"]["number"] == 0


@pytest.mark.parametrize("burst", [None, 5])
def test_only_changes_and_heartbeats_are_sent(burst):
    random, sent = np.random.default_rng(0), []
    for second in range(0, 400, 20):
        scene = colour_photo() * 0.7 + 20 + second / 100
        scene[:8, :24] = random.integers(256, size=(8, 24, 1))  # a clock
        scene[50:62, 70:82] += 25 * (100 <= second < 160)
        name = shoot((scene + random.normal(0, 3, scene.shape)).clip(0, 255).astype("u1"), second)
        source = source_for(burst, 200, focus=(Box(0, 32, 128, 64),))
        sent += [second for _ in source.streams(name)]
    assert sent == [0, 100, 160, 360]


def test_the_command_sends_a_burst_in_two_runs(run):
    address = run.serve("--listen", "tcp://:0").urls["tcp"]
    first, second = moving_square(2)
    flags = "--once", "--to", address, "--bytes", 500, "--burst", 5, "--on-change"
    for number, frame in enumerate([first, first, second]):
        shoot(frame, number)
        assert run.send("card", *flags).finish() == 0
    assert [record["frame"]["number"] for record in decoded(2)] == [0, 1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--burst 0", "above 0"),
        ("--heartbeat 5", "--on-change"),
        ("--burst 5 --scheme dpcm", "leave out --burst"),
        ("--buffer 33", "from 0 to 32"),
        ("--buffer 2 --packets 3", "leave out --buffer"),
        ("--buffer 2 --scheme rrcvs", "leave out --buffer"),
    ],
)
def test_flags_that_do_not_fit_get_one_line(motecam, flags, cause):
    status, _, (line,) = motecam("send", ".", "--to", "serial://unplugged", *flags.split())
    assert status == 1 and cause in line
