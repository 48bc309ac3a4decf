"""--keep-streams on a machine whose clock cannot be trusted."""

import os
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from decoder_server.service.store import clock
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.names import STAMP
from decoder_server.service.store.retention import Retention
from decoder_server.service.store.survey import survey
from encoder_node import encode
from encoder_node.wire.packets import Deframer
from tests.support import processes
from tests.support.folders import fill_folder
from tests.support.pictures import gray_photo
from tests.support.processes import decoded, stored, wait_for

HOUR, DAY = 3600, 86400
YEAR = 365 * DAY
EITHER_WAY = pytest.mark.parametrize("error", [20 * YEAR, -20 * YEAR], ids=["ahead", "behind"])
# The command, with a clock that is wrong by the seconds in the file "error".
MISLED = """
import datetime, os, pathlib, sys, time
right, replace = time.time, os.replace
time.time = lambda: right() + int(pathlib.Path("error").read_text())
os.replace = lambda old, new: os.utime(old, (time.time(),) * 2) or replace(old, new)
from decoder_server.service.store import names
class Misled(datetime.datetime):
    now = classmethod(lambda cls, zone: cls.fromtimestamp(time.time(), zone))
names.datetime = Misled
from encoder_node.cli import main
sys.exit(main(sys.argv[1:]))
"""


@EITHER_WAY
def test_a_real_server_keeps_what_is_fresh_and_deletes_what_is_old(run, monkeypatch, error):
    def set_error(seconds):
        Path("next").write_text(str(seconds))
        Path("next").replace("error")

    monkeypatch.setattr(processes, "COMMAND", [sys.executable, "-c", MISLED])
    now = datetime.now(UTC)
    fill_folder(Path("out"), "old", 2, now - timedelta(days=9), timedelta(days=1))
    fill_folder(Path("out"), "gate", 2, now, timedelta(days=1))
    set_error(error)
    server = run.serve("--keep-streams", "3d")
    for raw in Deframer().feed(encode(gray_photo(48, 64) // 2, 1, effort=0)):
        server.get("api/uplinks/raw/gate", raw)
    wait_for(lambda: server.said("deleted") if error > 0 else decoded(3, "gate"))
    set_error(0)
    wait_for(lambda: server.said("deleted"))
    assert not stored(".mote", "old") and len(stored(".mote", "gate")) >= 2
    assert len(decoded(3, "gate")) == 3 and wait_for(lambda: server.said("clock has jumped"))


class Machine:
    """A server's folder with --keep-streams 30d, on clocks that the test moves."""

    def __init__(self, root, monkeypatch):
        self.root, self.began, self.passed, self.error = root, time.time(), 0, 0
        self.folder = None
        monkeypatch.setattr(time, "time", lambda: self.began + self.passed + self.error)
        monkeypatch.setattr(clock, "uptime", lambda: self.passed)

    def start(self, after=0, is_killed=False, slip=0):
        if self.folder and is_killed:
            self.folder.clock.save = lambda: None
        if self.folder:
            self.folder.close()
        self.passed, self.error = self.passed + after, self.error + slip
        self.folder = Folder(self.root)
        list(survey(self.folder))
        self.run(0)

    def run(self, seconds):
        for step in 0, seconds / 2, seconds / 2:
            self.passed += step
            Retention(self.folder, None, 30 * DAY).drop_old_streams()

    def take_picture(self):
        self.passed += 1
        name = f"{datetime.fromtimestamp(time.time(), UTC).strftime(STAMP)}-000001"
        self.folder.store("gate", name, b"a stream")
        os.utime(self.folder.path("gate", name, ".mote"), (time.time(),) * 2)
        self.folder.reindex("gate", name)
        return name

    def kept(self):
        return {file.stem for file in self.root.glob("gate/*.mote")}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    machine = Machine(tmp_path, monkeypatch)
    yield machine
    machine.folder.close()


@EITHER_WAY
@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.parametrize("restart", ["never", "before", "during", "at its end", "after"])
def test_each_picture_goes_at_its_true_age(machine, error, restart, is_killed):
    def restart_if(moment):
        if restart == moment:
            machine.start(5, is_killed)

    machine.start()
    early = machine.take_picture()
    machine.run(20 * DAY)
    before = machine.take_picture()
    machine.error = error
    restart_if("before")
    during = machine.take_picture()
    machine.run(3)
    restart_if("during")
    later = machine.take_picture()
    machine.error = 0
    restart_if("at its end")
    after = machine.take_picture()
    restart_if("after")
    for days, kept in (9.9, {early}), (0.2, set()), (19.8, set()):
        machine.run(days * DAY)
        assert machine.kept() == {before, during, later, after} | kept
    machine.run(0.2 * DAY)
    assert not machine.kept()


@EITHER_WAY
@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_was_wrong_from_the_first_start_and_for_days(machine, error, restarts):
    machine.error = error
    machine.start()
    name = machine.take_picture()
    machine.run(10 * DAY)
    machine.error = 0
    if restarts:
        machine.start(5)
    machine.run(19.9 * DAY)
    assert machine.kept() == {name}
    machine.run(0.2 * DAY)
    assert not machine.kept()


@pytest.mark.parametrize("error", [0, 20 * YEAR, -20 * YEAR, -100 * DAY])
def test_time_for_which_the_server_was_off_counts_once_the_clock_has_held(machine, error):
    """The last is a board with no battery, which starts at the time at which it stopped."""
    machine.start()
    old = machine.take_picture()
    machine.run(HOUR)
    machine.start(100 * DAY, slip=error)
    fresh = machine.take_picture()
    machine.error = 0
    machine.run(5)
    assert machine.kept() == {old, fresh}
    machine.run(HOUR)
    assert machine.kept() == {fresh}
    machine.run(30 * DAY)
    assert not machine.kept()


@pytest.mark.parametrize(("first", "then"), [(-100 * DAY, 0), (0, -100 * DAY), (0, 100 * DAY)])
def test_a_jump_just_before_a_restart_is_no_time_off(machine, first, then):
    machine.error = first
    machine.start()
    names = {machine.take_picture()}
    machine.run(HOUR)
    machine.error = then
    names.add(machine.take_picture())
    machine.error = 0
    machine.start(5)
    machine.run(29 * DAY)
    assert machine.kept() == names
    machine.run(2 * DAY)
    assert not machine.kept()


def test_a_server_that_never_runs_for_long_still_deletes(machine):
    machine.start()
    machine.take_picture()
    for _ in range(60):
        machine.start(DAY)
        machine.run(20)
    assert not machine.kept()


def test_a_damaged_record_of_the_clock_is_reported_and_deletes_nothing_fresh(machine, caplog):
    machine.start()
    name = machine.take_picture()
    machine.folder.close()
    machine.folder, file = None, machine.root / clock.CLOCK_FILE
    file.write_bytes(file.read_bytes().replace(b"1", b"3"))
    machine.error = 20 * YEAR
    machine.start()
    assert machine.kept() == {name} and clock.CLOCK_FILE in caplog.text
