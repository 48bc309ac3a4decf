"""Pastes each guide's commands into a shell, and looks for what the guide says will be seen."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from PIL import Image
from skimage import data

from decoder_server.evaluation.quality import psnr
from tests.support.processes import PATIENCE, wait_for
from tests.support.services import free_port
from tests.support.tools import ROOT, require

STEP = re.compile(r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
INSTALLING = re.compile(r"sudo apt install|python3 -m venv|\. \.venv/|pip install|motecam compile")
PORT = re.compile(r"\b(1700|1883|7070|8080)\b")
FIGURE = re.compile(r"(?<![\d.])(\d+\.\d+)(?![\d.])")

# It refuses what it does not know, and like the real one it makes no folder.
RPICAM_STILL = """
import argparse
from PIL import Image, ImageOps

parser = argparse.ArgumentParser(allow_abbrev=False)
parser.add_argument("-n", "--nopreview", action="store_true")
parser.add_argument("-o", "--output")
parser.add_argument("--width", type=int, default=3280)
parser.add_argument("--height", type=int, default=2464)
flags = parser.parse_args()
if flags.output:
    photo = ImageOps.fit(Image.open("scene.bmp"), (flags.width, flags.height))
    photo.save(flags.output.replace("%d", "0"), "JPEG", quality=93)
"""


def shows(output, promised):
    """Whether those lines come in order. `...` is anything, and a figure may be 1% out."""
    lines = iter(output.splitlines())

    def matches(line, wanted):
        parts = FIGURE.split(wanted)
        pattern = FIGURE.pattern.join(map(re.escape, parts[::2])).replace(r"\.\.\.", ".*")
        found = re.fullmatch(pattern, line)
        figures = pytest.approx([float(part) for part in parts[1::2]], rel=0.01, abs=0.01)
        return found and [float(figure) for figure in found.groups()] == figures

    wanted_lines = (line for line in promised.splitlines() if line != "...")
    return all(any(matches(line, wanted) for line in lines) for wanted in wanted_lines)


class Reader:
    """Follows one guide from top to bottom. Only its ports differ, and it installs nothing."""

    def __init__(self):
        self.steps, self.terminals, self.ports = [], [], {}

    def open(self, guide):
        text = (ROOT / "docs/guides" / guide).read_text()
        self.ports = {port: str(free_port()) for port in set(PORT.findall(text))}
        (installing, _), *self.steps = STEP.findall(PORT.sub(lambda m: self.ports[m[0]], text))
        assert all(map(INSTALLING.match, installing.splitlines()))

    def _paste(self, words):
        commands, promised = self.steps.pop(0)
        assert words in commands
        screen = Path(f"terminal-{len(self.terminals)}.txt")
        with screen.open("w") as file:
            shell = subprocess.Popen(
                ["sh", "-ec", commands], stdout=file, stderr=file, start_new_session=True
            )
        self.terminals.append(shell)
        return shell, screen, promised

    def run(self, words):
        """The next step, which must have those words."""
        shell, screen, promised = self._paste(words)
        assert shell.wait(PATIENCE) == 0, screen.read_text()
        assert shows(screen.read_text(), promised), screen.read_text()
        return screen.read_text()

    def leave_running(self, words, ready=""):
        shell, screen, promised = self._paste(words)
        wait_for(lambda: shell.poll() is not None or shows(screen.read_text(), promised or ready))
        assert shell.poll() is None, screen.read_text()
        return screen

    def fetch(self, route, given=None):
        url = f"http://localhost:{self.ports['8080']}/{route}"
        with build_opener(ProxyHandler({})).open(url, given and json.dumps(given).encode()) as page:
            return page.read()

    def card(self):
        """What the page shows of its only camera."""
        (node,) = json.loads(self.fetch("api/overview"))["nodes"]
        return node

    def whole_picture(self):
        return wait_for(lambda: (p := self.card()["latest"]) and p.get("complete") and p)

    def close(self):
        for shell in self.terminals:
            if shell.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGKILL)
                shell.wait()


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    folders = tmp_path, Path(sys.executable).parent, os.environ["PATH"]
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)))
    Path("examples").symlink_to(ROOT / "examples")
    reader = Reader()
    yield reader
    reader.close()


def pixels(file):
    return np.asarray(Image.open(file))


def test_a_raspberry_pi_camera_reaches_the_page(reader):
    require("openssl")
    Image.fromarray(data.chelsea()).save("scene.bmp")
    Path("rpicam-still").write_text(f"#!{sys.executable}{RPICAM_STILL}")
    Path("rpicam-still").chmod(0o755)
    reader.open("raspberry-pi.md")
    reader.run("> keys")
    reader.leave_running("motecam serve")
    assert b"Ask for more" in reader.fetch("")
    assert reader.card()["name"] == "garden" and not reader.card()["latest"]
    reader.leave_running("motecam send")
    wait_for(Path("camera").exists)
    reader.run("rpicam-still")
    record = reader.whole_picture()
    reader.run("motecam info")
    assert not reader.steps

    (photo,), stem = map(pixels, Path("camera").iterdir()), f"pictures/garden/{record['name']}"
    assert 2900 < Path(f"{stem}.mote").stat().st_size <= 3000
    assert reader.fetch(f"{stem}.png") == Path(f"{stem}.png").read_bytes()
    assert psnr(photo, pixels(f"{stem}.png")) > 28

    asked = {"picture": record["name"], "bytes": 2000, "box": "400x300+300+250"}
    reader.fetch("api/nodes/garden/requests", asked)
    wait_for(Path(f"{stem}.detailed.png").exists)
    box = np.s_[250:550, 300:700]
    before, after = (psnr(photo[box], pixels(stem + end)[box]) for end in (".png", ".detailed.png"))
    assert after > before + 2


def test_a_microcontroller_repairs_its_photo_over_lorawan(reader):
    require("cc", "mosquitto")
    reader.open("microcontroller.md")
    reader.run("motecam export c")
    reader.run("photo.jpg")
    reader.leave_running("mosquitto", ready="... running")
    network = reader.leave_running("lorawan_network.py")
    reader.leave_running("motecam serve")
    said = reader.run("./node")
    assert not reader.steps

    record = reader.whole_picture()
    assert reader.card()["name"] == "pond" and record["packets"] == 10 and record["bytes"] < 500
    assert said.split("asking")[0].count("sending a packet") == 10
    assert shows(network.read_text(), "lost an uplink of ... bytes\nsent a downlink")
    assert psnr(pixels("photo.jpg"), pixels(f"pictures/pond/{record['name']}.png")) > 20


def test_a_researcher_gets_the_guides_figures(reader):
    reader.open("comparison.md")
    reader.run("mkdir -p photos")
    reader.run("motecam compare")
    reader.run("for scheme in")
    assert "DamageWarning" in reader.run("LossyLink")
    assert not reader.steps
    assert pixels("plot.png").std() > 10


def test_a_wrong_promise_is_noticed():
    output = "saved a.png\nPSNR 30.00 at 127.0.0.1"
    assert shows(output, "saved ...\n...\nPSNR 30.1 at 127.0.0.1")
    for promised in "PSNR 31.00 at ...", "PSNR ...\nsaved ...", "saved", "... at 127.0.0.2":
        assert not shows(output, promised)
