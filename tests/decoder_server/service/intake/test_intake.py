"""The server's intake on a fake clock."""

import asyncio
import os
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from decoder_server import DamageWarning, decode, decode_all
from decoder_server.service import limits
from decoder_server.service.store.names import time_of
from encoder_node import MotecamError
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.picture.labels import Labels
from encoder_node.wire.messages import Kind, pack_message, parse_message
from encoder_node.wire.packets import frame, parse_packet
from tests.support.simulation import HOUR, Server, picture, scene, twin

DAY = 24 * HOUR


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    yield server
    server.disk.close()


def deliver(server, packets, gap=0.0, restarts=False):
    async def run():
        for raw in packets:
            await server.take("host", raw)
            await server.run_to(server.now + gap)
            if restarts:
                await server.restart()
        await server.run_to(server.now + 60)

    asyncio.run(run())
    return [list(found.packets) for _, found in server.pictures()]


def stream_of(packets):
    return b"".join(map(frame, packets))


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("gap", [120, 279, 6 * DAY])
def test_slow_packets_make_one_picture(server, gap, restarts):
    assert deliver(server, picture(0), gap, restarts) == [list(picture(0))]


def test_a_packet_past_the_stated_days_joins_nothing(server):
    assert len(deliver(server, picture(0)[:2], limits.JOIN_SECONDS + DAY / 2)) == 1
    assert len(deliver(server, picture(0)[:1])) == 1  # a mere repeat


def test_a_fast_link_is_decoded_once_and_late_packets_once_more(server):
    deliver(server, picture(0)[:8], 0.01)
    assert len(server.decodes) == 1
    deliver(server, picture(0)[8:], 0.01)
    assert len(server.decodes) == 2


def test_packets_with_no_description_are_kept_and_shown(server):
    bare = [raw for raw in picture(0) if not parse_packet(raw).description]
    assert deliver(server, bare) == []
    assert f"{len(bare)} packets from host" in server.status.problems["no description"]["message"]
    asyncio.run(server.restart())
    (found,) = deliver(server, [raw for raw in picture(0) if raw not in bare])
    assert set(found) == set(picture(0))


def test_stored_means_every_packet_of_a_paced_sender(server):
    async def run():
        question = parse_packet(picture(0)[0]).key.to_bytes(3) + bytes(8)
        verdicts = []
        for packets in picture(0)[:-2], picture(0)[-2:]:
            for raw in packets:
                await server.take("host", raw, "tcp")
                await server.run_to(server.now + 200)
            answer = await server.take("host", pack_message(Kind.ASK, question), "tcp")
            verdicts.append(parse_message(answer).kind)
        return verdicts

    assert asyncio.run(run()) == [Kind.LATER, Kind.STORED]
    assert server.is_whole("host", picture(0))


TWINS = [{}, {"packet_size": 100, "budget": 1400}, {"budget": 900, "expect_loss": 0.1}]


@pytest.mark.parametrize("options", TWINS)
@pytest.mark.parametrize("cut", [6, 9, -1, None])
def test_two_pictures_with_one_key_are_told_apart(server, cut, options):
    first, second = twin(0, **options)[:cut], twin(1, **options)
    assert parse_packet(first[0]).key == parse_packet(second[0]).key
    found = deliver(server, first + second, 120, restarts=True)
    assert list(map(set, found)) == [set(first), set(second)]


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_picture_that_lacks_its_start_does_not_keep_that_of_the_next(server, lost):
    first, second = twin(4)[lost:], twin(5)
    found = deliver(server, first + second, 120, restarts=True)
    assert list(map(set, found)) == [set(first), set(second)]


@pytest.mark.parametrize("cut", [6, 9, -1])
def test_decode_tells_them_apart_too(cut):
    with pytest.warns(DamageWarning):
        _, second = decode_all(stream_of(twin(0)[:cut] + twin(1)), "linear")
    assert np.array_equal(second, decode(stream_of(twin(1)), "linear"))


def test_the_key_depends_on_the_whole_picture_and_on_the_time(monkeypatch):
    monkeypatch.setattr("encoder_node.coding.runner.picture_id", lambda *_: 0)

    def key(number, one_pass, taken=None):
        camera = Camera(Options(budget=700, one_pass=one_pass, scale=1), Bundle())
        stream = camera.encode(scene(number, sky=32), labels=Labels(taken))
        return stream.split(b"\0")[0][:14]  # the description

    assert key(0, True) == key(1, True) and key(0, False) != key(1, False)
    times = [datetime(2026, 1, 1, 0, 0, second, tzinfo=UTC) for second in (0, 1)]
    assert key(0, True, times[0]) != key(0, True, times[1])


def test_stopping_with_a_full_disk_says_what_is_lost(server):
    server.disk.is_full = True
    deliver(server, picture(0))
    assert server.status.registry.get_sample_value("motecam_unsaved_pictures") == 1
    with pytest.raises(MotecamError, match=r"1 picture\(s\) in memory are lost: host/"):
        asyncio.run(server.intake.close())


@pytest.mark.parametrize("restarts", [False, True])
def test_one_wrong_reading_of_the_clock_does_not_last(server, monkeypatch, restarts):
    class Wrong(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone).replace(year=2096, day=1)

    with monkeypatch.context() as patch:
        patch.setattr("decoder_server.service.store.names.datetime", Wrong)
        deliver(server, picture(0))
    deliver(server, picture(1), restarts=restarts)
    years = [time_of(name).year for name in server.disk.names("host", ".mote")]
    assert years == [datetime.now(UTC).year, 2096]


@pytest.mark.parametrize(("left", "again"), [("", 1), ('{"na', 1), ("\0\0", 1), (None, 0)])
def test_a_record_that_a_power_cut_spoilt_is_decoded_again(server, left, again):
    deliver(server, picture(0))
    (name,) = server.decodes
    server.disk.store_decoded("host", name, {}, {"name": name, "complete": True})
    if left is not None:
        server.disk.path("host", name, ".json").write_text(left)
    asyncio.run(server.restart())
    assert server.decodes == [name] * (1 + again)


@pytest.mark.parametrize("package", ["decoder_server", "export"])
@pytest.mark.parametrize(("chosen", "expected"), [(None, "1"), ("0", "0")])
def test_telemetry_is_off_before_onnxruntime_can_load(package, chosen, expected):
    name = "ORT_DISABLE_TELEMETRY"
    others = {key: value for key, value in os.environ.items() if key != name}
    code = f"import os, sys, {package}; print(os.environ['{name}'], 'onnxruntime' in sys.modules)"
    environment = others | ({name: chosen} if chosen else {})
    said = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert said.split() == [expected, "False"]
