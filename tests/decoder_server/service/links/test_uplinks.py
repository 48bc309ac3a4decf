"""Packets that services hand over: by webhooks, by MQTT, and in exported files."""

import json
import random
import subprocess
import sys
from base64 import b64decode, b64encode
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode
from encoder_node import encode
from encoder_node.link.presets import PRESETS
from encoder_node.sending.sender import HostSender
from encoder_node.wire.messages import Kind, pack_message, parse_message
from encoder_node.wire.packets import Deframer, parse_packet
from tests.decoder_server.service.links.test_security import KEY, NEW_CERTIFICATE, OTHER
from tests.support import services
from tests.support.pictures import big_photo, gray_photo
from tests.support.processes import COMMAND, decoded, stored, wait_for
from tests.support.services import TIME, TOPICS, WEBHOOKS, as_json
from tests.support.tools import ROOT, require

NETWORK = ROOT / "examples" / "lorawan_network.py"


def packets_of(shade=0, **options):
    return list(
        Deframer().feed(encode(gray_photo() // 2 + shade, budget=900, packet_size=51, **options))
    )


def jumbled(packets):
    chance = random.Random(0)
    return chance.sample(packets * 2, 2 * len(packets))


def whole(count, node="*"):
    return wait_for(
        lambda: len(r := [r for r in decoded(count, node) if r["complete"]]) >= count and r
    )


def on_disk():
    files = (file for file in Path("out").rglob("*") if file.is_file())
    return {raw for file in files for raw in Deframer().feed(file.read_bytes() + b"\0")}


def test_each_webhook_takes_a_jumbled_picture_and_answers_once_it_is_on_disk(run):
    server = run.serve()
    for shade, (route, (body_of, kind, node)) in enumerate(WEBHOOKS.items()):
        before, packets = len(stored(".json", node)), packets_of(shade)
        for index, packet in enumerate(jumbled(packets)):
            assert (
                server.get(f"api/uplinks/{route}", body_of(packet), **{"Content-Type": kind})[0]
                == 200
            )
            assert index > 8 or packet in on_disk()
        record = whole(before + 1, node)[-1]
        assert record["packets"] == len(packets)
        assert record.get("network_time") == (None if "raw" in route else TIME)
        assert (record.get("rssi"), record.get("snr")) == (
            (-104, -9.5) if node == "pond" else (None, None)
        )


def test_bad_uplinks_store_nothing_and_are_counted(run):
    server, packet = run.serve("--f-port", 1), packets_of()[0]
    good = services.ttn(packet)
    for route, body, status in [
        ("ttn", b"{", 400),
        ("ttn", b"[" * 100_000, 400),
        ("ttn", as_json(services.rockblock(packet)), 400),
        ("ttn", as_json(good | {"uplink_message": {"frm_payload": "*"}}), 400),
        ("ttn", as_json(good | {"uplink_message": {"frm_payload": 7}}), 400),
        ("ttn", as_json(good | {"uplink_message": [1]}), 400),
        ("ttn", as_json(good | {"end_device_ids": {"device_id": "../"}}), 400),
        ("rockblock", b"imei=1&data=xyz", 400),
        ("raw/.hidden", packet, 400),
        ("raw/gate", b"ab", 400),
        ("raw/gate", packet[:-1], 400),
        ("raw/gate", bytes(20_000), 413),
        ("ttn", as_json(good | {"padding": "x" * 300_000}), 413),
        ("ttn", as_json(services.ttn(packet, f_port=2)), 200),
        ("ttn", as_json({"end_device_ids": {}, "join_accept": {}}), 200),
        ("chirpstack?event=status", as_json(services.chirpstack(packet)), 200),
        ("chirpstack?f_port=2", as_json(services.chirpstack(packet)), 200),
        ("notehub", as_json(services.notehub(packet) | {"file": "_session.qo"}), 200),
        ("rockblock", b"imei=1&data=", 200),
    ]:
        assert server.get(f"api/uplinks/{route}", body)[0] == status, (route, body[:99])
    assert server.get("api/uplinks/raw/gate", packet, Origin="http://example.org")[0] == 403
    assert server.get("api/uplinks/raw/gate", packet, Host="example.org")[0] == 403
    assert server.problems() == {"malformed uplink": 11, "oversized uplink": 2, "denied": 2}
    assert b'motecam_uplinks_total{outcome="ignored"} 6' in server.get("metrics")[1]
    assert not [path for path in Path("out").iterdir() if path.is_dir()]


def test_the_webhooks_token_is_its_own(run):
    Path("page").write_text(KEY)
    Path("hooks").write_text(OTHER)
    server, packet = run.serve("--token", "page", "--uplink-token", "hooks"), packets_of()[0]
    for token in "", KEY:
        assert server.get("api/uplinks/raw/a", packet, Authorization=f"Bearer {token}")[0] == 401
    assert server.get("api/nodes", Authorization=f"Bearer {OTHER}")[0] == 401
    assert server.get(f"api/nodes?token={OTHER}")[0] == 401 and not on_disk() & {packet}
    assert server.get("api/uplinks/raw/a", packet, Authorization=f"Bearer {OTHER}")[0] == 200
    assert server.get(f"api/uplinks/raw/a?token={OTHER}", packet)[0] == 200
    same = [
        *COMMAND,
        "serve",
        "-o",
        "b",
        "--http",
        ":0",
        "--token",
        "page",
        "--uplink-token",
        "page",
    ]
    assert b"must differ" in subprocess.run(same, capture_output=True).stderr


def test_a_full_disk_is_told_to_the_service(run):
    server, packets = run.serve(), packets_of()
    Path("out/gate").write_text("in the way")
    assert server.get("api/uplinks/raw/gate", packets[0])[0] == 503
    Path("out/gate").unlink()
    wait_for(lambda: server.get("api/uplinks/raw/gate", packets[0])[0] == 200)


def test_with_keys_an_uplink_must_be_signed(run):
    Path("keys").write_text(f"pond {KEY}")
    server, packets = run.serve("--keys", "keys"), packets_of()
    for key, status in (None, 403), (OTHER, 403), (KEY, 200):
        signed = (pack_message(Kind.OWN, p, "pond", key and key.encode()) for p in packets)
        assert {server.get("api/uplinks/ttn", as_json(services.ttn(m)))[0] for m in signed} == {
            status
        }
        assert bool(stored(".*")) == (status == 200)
    assert whole(1, "pond")


def test_mqtt_loses_nothing_to_a_restart_of_the_broker_or_the_server(run, broker):
    flags = (
        "--listen",
        broker.url + "v3/+/devices/+/up?f_port=1",
        broker.url + "application/#",
        broker.url + "cams/+/up",
    )
    server = run.serve(*flags)
    shapes = {TOPICS[n]: (lambda p, n=n: as_json(getattr(services, n)(p))) for n in TOPICS} | {
        "cams/gate/up": bytes
    }
    pictures = {
        topic: random.Random(0).sample(p := packets_of(n), len(p)) for n, topic in enumerate(shapes)
    }

    def publish(part):
        for topic, shape in shapes.items():
            broker.publish(topic, map(shape, pictures[topic][part]))

    publish(slice(0, 7))
    broker.publish(
        TOPICS["ttn"], [as_json(services.ttn(packets_of(9)[0], f_port=2)), b'{"uplink_message": 5']
    )
    wait_for(lambda: server.problems() == {"malformed uplink": 1})
    broker.stop()
    wait_for(lambda: server.get("health")[0] == 503)
    broker.start("allow_anonymous true")
    publish(slice(5, 12))
    wait_for(lambda: server.get("health")[0] == 200)
    server.kill()
    server.wait()
    publish(slice(12, None))
    run.serve(*flags)
    assert len(whole(2, "pond")) == 2 and len(whole(1, "gate")) == 1 and len(stored(".mote")) == 3


@pytest.mark.parametrize("service", TOPICS)
def test_a_lost_tenth_is_repaired_by_two_downlinks_a_picture(run, broker, service):
    topic = {"ttn": "v3/+/devices/+/up", "chirpstack": "application/+/device/+/event/up"}[service]
    run.serve("--listen", broker.url + topic)
    everything = broker.client("#")
    network = run(
        sys.executable, NETWORK, "--service", service, "--broker", broker.port, "--radio", 0
    )
    radio = network.stdout.readline().decode().split()[-1]
    for shade in range(3):
        Image.fromarray(big_photo(400, 300) // (1 + shade)).save(f"{shade}.png")
    flags = "--link", "lorawan-sf12", "--link-kbps", 100, "--bytes", 2000, "--confirm"
    assert run.send("0.png", "1.png", "2.png", "--to", radio, *flags).finish() == 0
    assert all(record["packets"] >= 38 for record in whole(3, "pond"))
    assert 1 <= sum("/down" in message.topic for message in everything.heard) <= 6


def test_downlinks_keep_to_their_allowance_across_a_restart(run, broker):
    flags = "--listen", broker.url + TOPICS["ttn"], "--downlinks", 3
    down, packets = broker.client("v3/app@ttn/devices/pond/down/push"), packets_of()
    sender = HostSender(40, 40, 9)
    sender.add(0, parse_packet(packets[0]).key, packets, gone=len(packets))
    question = sender.question()
    for first in 0, 2:
        server = run.serve(*flags)
        asked = (question[:3] + bytes([number]) + question[4:] for number in (first, first + 1))
        uplinks = [*packets[:-1], *(pack_message(Kind.WHAT, question) for question in asked)]
        broker.publish(TOPICS["ttn"], (as_json(services.ttn(raw, 7)) for raw in uplinks))
        wait_for(
            lambda server=server, first=first: (
                len(down.heard) == 2 + first // 2 and (not first or server.problems())
            )
        )
        server.terminate()
        server.wait()
    (item,) = json.loads(down.heard[0].payload)["downlinks"]
    answer = parse_message(b64decode(item["frm_payload"])).payload
    assert item["f_port"] == 7 and sender.take(answer) and sender.packet() == (0, packets[-1])
    sender.note_sent()
    assert sender.packet() is None
    assert len(down.heard) == 3 and server.said("3 downlinks")


def test_send_and_serve_log_in_over_tls(run, broker, monkeypatch):
    require("openssl", "mosquitto_passwd")
    subprocess.run(NEW_CERTIFICATE.split(), check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", "users", "app@ttn", "two words"], check=True)
    broker.stop()
    broker.start("password_file users", "certfile cert.pem", "keyfile key.pem")
    Path("login").write_text('\ufeff# the broker\r\napp@ttn\r\n"two words"\r\n')
    url = broker.url.replace("mqtt", "mqtts")
    server = run.serve("--listen", url + "cams/#", "--mqtt-login", "login", "--tls-ca", "cert.pem")
    words = "photo.png", "--to", url + "cams/gate", "--confirm", "--packet-size", 200
    for flags, cause in ([], "not trusted"), (["--tls-ca", "cert.pem"], "--mqtt-login"):
        sender = run.send(*words, *flags, "--spool", f"spool{len(flags)}")
        assert sender.finish() == 1 and sender.said(cause)
    monkeypatch.setenv("MOTECAM_MQTT_USER", "app@ttn")
    monkeypatch.setenv("MOTECAM_MQTT_PASSWORD", "two words")
    assert run.send(*words, "--tls-ca", "cert.pem").finish() == 0
    assert whole(1, "gate") and not server.problems() and not server.said("two words")


EXPORTS = {
    "a.hex": lambda ps: "".join(f"{p.hex(' ').upper()}\r\n" for p in ps).encode("utf-16"),
    "a.b64": lambda ps: b"\n\n".join(map(b64encode, ps)),
    "a.jsonl": lambda ps: b"\n".join(as_json({"result": services.ttn(p)}) for p in ps),
    "a.json": lambda ps: json.dumps(
        [{"data": services.chirpstack(p)} for p in ps], indent=2
    ).encode(),
    "a.txt": lambda ps: b"\n".join(
        as_json(s(p)) for p in ps for s in (services.rockblock, services.notehub)
    ),
}


@pytest.mark.parametrize("name", [*EXPORTS, "sbd", "sbd/*"])
def test_exports_are_read_as_a_stream(motecam, name):
    stream = encode(gray_photo(), budget=900, packet_size=51)
    packets = list(Deframer().feed(stream))
    Path("sbd").mkdir()
    for number, packet in enumerate(packets):
        Path(f"sbd/{number}.sbd").write_bytes(packet)
    if name in EXPORTS:
        Path(name).write_bytes(EXPORTS[name](packets))
    names = sorted(Path().glob(name))
    assert motecam("decode", *names, "-o", "a.png", "--method", "linear") == (0, "", [])
    assert np.array_equal(Image.open("a.png"), decode(stream, "linear"))
    assert json.loads(motecam("info", *names, "--json")[1])["pictures"][0]["complete"]


def test_what_an_export_holds_beside_packets_is_counted(motecam):
    events = [as_json(services.ttn(packet)) for packet in packets_of()]
    Path("a.jsonl").write_bytes(b"\n".join([*events, b'{"end_device_ids": {}}', events[0][:50]]))
    status, _, (line,) = motecam("info", "a.jsonl")
    assert status == 0 and "1 where it is another kind of event; 1 where it is not" in line


def test_encode_writes_bare_packets_for_a_link_and_info_gives_their_airtime(motecam):
    Image.fromarray(gray_photo()).save("a.png")
    words = "encode", "a.png", "--link", "lorawan-sf12", "--packets"
    for count in 12, 10:
        assert motecam(*words, count, "--bare", "files", "-o", "out/")[0] == 0
    assert motecam(*words, 10, "--bare", "hex", "-o", "a.txt")[0] == 0
    packets = [file.read_bytes() for file in sorted(Path("out").iterdir())]
    assert Path("a.txt").read_text().split() == [packet.hex() for packet in packets]
    assert len(packets) == 10 and max(map(len, packets)) <= 51
    (picture,) = json.loads(motecam("info", "out", "--link", "lorawan-sf12", "--json")[1])[
        "pictures"
    ]
    assert picture["messages"] == 10 and 25 < picture["airtime_seconds"] < 28
    assert "10 message(s)" in motecam("info", "a.txt", "--link", "iridium")[1]
    assert "51 bytes" in motecam(*words, 9, "--packet-size", 99, "-o", "b.mote")[2][0]


@pytest.mark.parametrize(
    ("factor", "milliseconds"), [(12, 2793), (11, 1561), (10, 698), (9, 677), (7, 369)]
)
def test_a_full_lorawan_message_has_its_known_airtime(factor, milliseconds):
    preset = PRESETS[f"lorawan-sf{factor}"]
    assert round(1000 * preset.airtime(preset.packet_size)) == milliseconds
