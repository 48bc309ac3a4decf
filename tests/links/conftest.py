import os
import shutil
import tty

import pytest
from PIL import Image
from selenium import webdriver

from tests.links.processes import Processes
from tests.links.services import Broker
from tests.pictures import gray_photo
from tests.tools import require


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    Image.fromarray(gray_photo()).save("photo.png")
    processes = Processes()
    yield processes
    processes.stop_all()


@pytest.fixture
def new_pty():
    """Makes a pty, and gives its master as a file and the name of its other end."""
    files = []

    def make():
        master, slave = os.openpty()
        tty.setraw(slave)
        files.extend(os.fdopen(end, "r+b", buffering=0) for end in (master, slave))
        return files[-2], os.ttyname(slave)

    yield make
    for file in files:
        file.close()


QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
QUIET += " disable-component-update"


@pytest.fixture
def browser(tmp_path):
    require("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in [
        "headless",
        f"user-data-dir={tmp_path}/profile",
        *QUIET.split(),
        *["no-sandbox"] * (os.geteuid() == 0),
    ]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def broker(run):
    require("mosquitto")
    broker = Broker(run)
    yield broker
    broker.close()
