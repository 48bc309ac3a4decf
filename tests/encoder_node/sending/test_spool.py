import select
import threading

import pytest

from encoder_node import MotecamError
from encoder_node.link.address import parse_address
from encoder_node.link.channels import Channel
from encoder_node.link.route import Route
from encoder_node.sending.spool import Spool


def drain(spool):
    while not spool.is_exhausted:
        spool.hush()
        if (number := spool.oldest()) is None:
            select.select([spool], [], [], 0.1)
        else:
            yield spool.read(number)
            spool.forget(number)


def test_a_live_source_drops_the_oldest_and_says_so(tmp_path, capsys):
    spool = Spool(tmp_path, 10)
    for stream in b"aaaa", b"bbbb", b"cccc":
        spool.add(stream, live=True)
    spool.close()
    again = Spool(tmp_path, 10)
    again.finish()
    assert list(drain(again)) == [b"bbbb", b"cccc"]
    assert "dropped its oldest" in capsys.readouterr().err


def test_files_wait_for_room_instead(tmp_path):
    spool = Spool(tmp_path, 4)
    streams = [b"%3d" % number for number in range(20)]
    threading.Thread(
        target=lambda: ([spool.add(s, live=False) for s in streams], spool.finish())
    ).start()
    assert list(drain(spool)) == streams


def test_a_spool_has_one_owner_and_a_bound(tmp_path):
    spool = Spool(tmp_path, 4)
    with pytest.raises(MotecamError, match="another motecam"):
        Spool(tmp_path, 4)
    with pytest.raises(MotecamError, match="--spool-bytes"):
        spool.add(b"12345", live=True)


def test_packets_are_paced_to_the_link(monkeypatch):
    clock, times = [0.0], []
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    monkeypatch.setattr("time.sleep", lambda seconds: clock.__setitem__(0, clock[0] + seconds))
    channel = Channel(Route(parse_address("tcp://:1"), kbps=8))
    channel.write = lambda data: times.append(clock[0])
    for _ in range(3):
        channel.paced(bytes(500))
    assert times == [0, 0.5, 1]
