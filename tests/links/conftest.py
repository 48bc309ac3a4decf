import os
import tty

import pytest
from PIL import Image

from tests.links.processes import Processes
from tests.pictures import gray_photo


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
