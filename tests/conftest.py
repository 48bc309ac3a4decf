import os

# Test workers share the cores, so a library's idle threads must not spin on them.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OMP_WAIT_POLICY": "PASSIVE"}

import gc
import shutil
import tty

import pytest
from hypothesis import settings
from PIL import Image

import decoder_server  # noqa: F401  (it turns off onnxruntime's telemetry)
from encoder_node.cli import main
from encoder_node.log import show_log
from tests.support.class_a import c_library
from tests.support.pictures import gray_photo
from tests.support.processes import Processes
from tests.support.services import Broker
from tests.support.tools import require

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
show_log()
os.fsync = lambda _: None  # no test cuts the power, and a killed process loses nothing without it

# A file is one worker's, so a long one that started late would leave the others idle.
LONGEST = "targets", "checking", "bundle", "delivery", "uplinks", "page", "methods", "packaging"


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in LONGEST)
    gc.freeze()  # the collector would otherwise walk every library again and again
    gc.set_threshold(20_000)


@pytest.fixture
def motecam(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its status, output and error lines."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        captured = capsys.readouterr()
        lines = [line for line in captured.err.splitlines() if "compiling the" not in line]
        return status, captured.out, lines

    return run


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
def browser(chromium):
    """Each test's server has a port of its own, so they share no cache and no storage."""
    yield chromium
    chromium.get("about:blank")
    chromium.get_log("browser")


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    from selenium import webdriver

    require("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in [
        "headless",
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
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


@pytest.fixture(scope="session")
def outbox_library(tmp_path_factory):
    require("gcc")
    return c_library(tmp_path_factory.mktemp("c"))
