import errno
import json
import os
import time
from pathlib import Path

import pytest

from encoder_node.errors import BadPicture, MotecamError
from encoder_node.sending.ledger import Ledger
from encoder_node.sending.watching import Watcher


class Card:
    def __init__(self, root):
        self.folder, self.seen = root / "card", root / "seen.jsonl"
        (self.folder / "DCIM").mkdir(parents=True)
        for name in "a.jpg", "DCIM/b.jpg":
            (self.folder / name).write_text(name)
        self.spooled, self.fault, self.now = [], None, time.monotonic()
        self.restart()

    def restart(self):
        self.watcher = Watcher(self.folder, Ledger(self.seen), self.spool)

    def spool(self, path, _):
        if self.fault and path.endswith("a.jpg"):
            raise self.fault
        self.spooled.append(Path(path).name)

    def watch(self):
        for _ in range(5):
            self.now += 100
            self.watcher.look(self.now)
        return sorted(self.spooled)


@pytest.fixture
def card(tmp_path):
    return Card(tmp_path)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EACCES, errno.EIO])
def test_a_fault_that_may_pass_is_told_once_and_tried_again(card, capsys, number, restarts):
    card.fault = OSError(number, os.strerror(number))
    assert card.watch() == ["b.jpg"]
    (line,) = capsys.readouterr().err.splitlines()
    assert "a.jpg" in line and os.strerror(number).lower() in line.lower()
    card.fault = None
    if restarts:
        card.restart()
    assert card.watch() == ["a.jpg", "b.jpg"]


def test_a_file_that_the_flags_refuse_goes_with_the_next_run(card, capsys):
    card.fault = MotecamError("the budget is too small")
    assert card.watch() == ["b.jpg"] and card.watcher.failed
    assert len(capsys.readouterr().err.splitlines()) == 1
    card.fault = None
    card.restart()
    assert card.watch() == ["a.jpg", "b.jpg"]


def test_a_damaged_file_is_set_aside_until_it_changes(card, capsys):
    card.fault = BadPicture("it is not a picture")
    card.watch()
    card.fault = None
    card.restart()
    assert card.watch() == ["b.jpg"]
    first, second = capsys.readouterr().err.splitlines()
    assert "a.jpg" in first and "1 damaged file" in second
    (card.folder / "a.jpg").write_text("mended")
    assert card.watch() == ["a.jpg", "b.jpg"]


def test_a_folder_that_cannot_be_read_is_reported(card, capsys, monkeypatch):
    def scandir(folder, real=os.scandir):
        if folder.endswith("DCIM"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(folder)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", scandir)
        assert card.watch() == ["a.jpg"] and card.watcher.run(once=True) == 1
    assert capsys.readouterr().err.count("cannot read the folder") == 1
    assert card.watch() == ["a.jpg", "b.jpg"]


def test_a_card_at_a_new_path_is_not_sent_again(card):
    card.watch()
    card.folder = card.folder.rename(card.folder.with_name("card1"))
    (card.folder / "c.jpg").touch()
    card.restart()
    assert card.watch() == ["a.jpg", "b.jpg", "c.jpg"]


def test_the_first_releases_list_of_sent_files_holds(card):
    file = card.folder / "a.jpg"
    card.seen.write_text(json.dumps({str(file): [5, file.stat().st_mtime_ns]}) + "\n")
    card.restart()
    assert card.watch() == ["b.jpg"]


def test_an_idle_watcher_looks_at_folders_and_not_at_files(card, monkeypatch):
    monkeypatch.setattr("time.thread_time", iter(range(1000)).__next__)
    card.watch()
    card.watch()
    looked = []
    monkeypatch.setattr(os, "scandir", looked.append)
    card.watcher.look(card.now + 1)
    assert not looked
