"""Real senders and servers, on links whose way back is scarce, closed, or one that misleads."""

import json
import sys
from base64 import b64decode
from pathlib import Path

import pytest
from PIL import Image

from encoder_node import encode
from encoder_node.wire.messages import Kind, pack_message, parse_message
from encoder_node.wire.packets import Deframer, parse_packet
from encoder_node.wire.pieces import cut
from tests.decoder_server.service.links.test_uplinks import NETWORK, packets_of, whole
from tests.encoder_node.sending.test_repair import Relay
from tests.support import services
from tests.support.pictures import encode_clip, gray_photo, moving_square
from tests.support.processes import decoded, stored, wait_for
from tests.support.services import TOPICS, as_json, free_port

SLOW = "--bytes", 400, "--link", "lorawan-sf7", "--link-kbps", 50, "--confirm", "--spool", "spool"


def photos(count, folder="."):
    Path(folder).mkdir(exist_ok=True)
    for number in range(count):
        Image.fromarray(gray_photo()[number:]).save(f"{folder}/{number}.png")
    return [f"{folder}/{number}.png" for number in range(count)]


def kept(folder="spool"):
    return list(Path(folder).rglob("*.mote"))


def question_about(packets):
    return pack_message(Kind.WHAT, parse_packet(packets[0]).key.to_bytes(3) + bytes([0, 3]))


@pytest.mark.parametrize("link", ["mqtt", "class A"])
def test_more_pictures_than_downlinks_are_all_confirmed(run, broker, link):
    run.serve("--listen", broker.url + "cams/+/up", broker.url + "v3/+/devices/+/up")
    everything, url = broker.client("#"), broker.url + "cams/pond/up"
    if link == "class A":
        network = run(sys.executable, NETWORK, "--broker", broker.port, "--radio", 0)
        url = network.stdout.readline().decode().split()[-1]
    assert run.send(*photos(14), "--to", url, *SLOW).finish() == 0
    assert len(whole(14, "pond")) == 14 and not kept()
    assert sum("/down" in message.topic for message in everything.heard) < 10


def test_with_no_way_back_all_go_and_are_settled_once_it_opens(run, broker):
    flags = "--listen", broker.url + "pond"
    server, to = run.serve(*flags, "--downlinks", 0), ("--to", broker.url + "pond", *SLOW)
    sender = run.send(*photos(20), *to, "--give-up", 2)
    assert sender.finish() == 1 and sender.said("20 picture(s) are unconfirmed")
    assert len(whole(20)) == len(kept()) == 20
    server.terminate()
    server.wait()
    run.serve(*flags)
    Path("empty").mkdir()
    uplinks = broker.client("pond")
    assert run.send("empty", "--once", *to).finish() == 0 and not kept()
    assert all(parse_message(message.payload) for message in uplinks.heard)  # none went again


def test_a_picture_whose_packets_never_arrive_is_kept_and_reported(run):
    server = run.serve("--listen", "udp://:0")
    with Relay(server, "udp", passes=parse_message) as relay:
        sender = run.send("photo.png", "--to", relay.url, *SLOW)
        assert sender.finish() == 1 and sender.said("still lacks") and len(kept()) == 1
    Path("empty").mkdir()
    assert run.send("empty", "--once", "--to", server.urls["udp"], *SLOW).finish() == 0
    assert whole(1) and not kept()


def test_unconfirmed_pictures_give_way_to_new_ones_and_that_is_said(run):
    with Relay(run.serve("--listen", "udp://:0"), "udp", passes=lambda d: d[0] != 0x80) as relay:
        flags = "--to", relay.url, *SLOW, "--spool-bytes", 1300, "--give-up", 1
        sender = run.send(*photos(6), *flags)
        assert sender.finish() == 1 and sender.said("dropped its oldest unconfirmed")
    assert len(whole(6)) == 6 and 0 < sum(file.stat().st_size for file in kept()) <= 1300


def test_a_later_run_sends_what_two_that_overlapped_have_left(run):
    url, names = f"tcp://127.0.0.1:{free_port()}", photos(3)
    senders = []
    for name in names[:2]:
        senders.append(run.send(name, "--to", url))
        wait_for(lambda: senders[-1].said("will keep trying"))
    for sender in senders:
        sender.kill()
        sender.wait()
    run.serve("--listen", url)
    assert run.send(names[2], "--to", url).finish() == 0
    assert len(stored(".mote")) == 3 and not kept("state")


def test_a_run_that_overlaps_a_watcher_does_not_send_its_folder_again(run):
    server = run.serve("--listen", "tcp://:0")
    photos(2, "card")
    run.send("card", "--to", server.urls["tcp"])
    decoded(2)
    assert run.send("card", "--once", "--to", server.urls["tcp"], "--bpp", 2).finish() == 0
    assert len(stored(".mote")) == 2


def test_devices_whose_names_look_alike_are_separate_nodes(run, broker):
    Path("out/t-r").mkdir(parents=True)  # as an earlier release named the first
    flags = "--listen", broker.url + "cams/#", broker.url + "application/#"
    topics = "tür", "tör", "a/b", "a-b", "門", "x" * 70 + "a" * 64, "y" * 70 + "a" * 64

    def event(packet, eui):
        info = {"deviceName": "pond", "devEui": eui}
        return as_json(services.chirpstack(packet) | {"deviceInfo": info})

    for shade, order in enumerate([1, -1]):
        server, packets = run.serve(*flags), packets_of(shade)
        for topic in topics[::order]:
            broker.publish(f"cams/{topic}/up", packets)
        for eui in ["01" * 8, "02" * 8][::order]:
            broker.publish(f"application/a/device/{eui}/event/up", (event(p, eui) for p in packets))
        whole(9 * (shade + 1))
        nodes = {node["name"]: node["pictures"] for node in server.json("api/nodes")["nodes"]}
        assert list(nodes.values()) == [shade + 1] * 9 and nodes.keys() > {"t-r", "pond"}
        server.terminate()
        server.wait()


def test_pieces_that_were_acknowledged_outlast_a_restart(run):
    pieces = [p for raw in Deframer().feed(encode(gray_photo(), budget=500)) for p in cut(raw, 51)]
    for part in pieces[:3], pieces[3:]:
        server = run.serve()
        assert {server.get("api/uplinks/raw/gate", piece)[0] for piece in part} == {200}
        server.kill()
        server.wait()
    run.serve()
    assert stored(".mote") + stored(".part") and whole(1)
    assert not list(Path("out").glob(".pieces/*"))


def test_a_request_does_not_displace_an_answer(run, broker):
    server = run.serve("--listen", broker.url + TOPICS["ttn"], "--downlinks", 1)
    down, first, second = broker.client("v3/+/devices/+/down/#"), packets_of(), packets_of(1)
    for packet in first:
        server.get("api/uplinks/raw/gate", packet)
    broker.publish(TOPICS["ttn"], (as_json(services.ttn(packet)) for packet in first))
    for node in "gate", "pond":
        request = {"picture": whole(1, node)[0]["name"], "bytes": 999}
        server.json(f"api/nodes/{node}/requests", request)

    replies = [
        server.get("api/uplinks/raw/gate", raw)[1] for raw in (question_about(first), *first)
    ]
    assert [parse_message(reply).kind for reply in replies if reply] == [Kind.HAVE, Kind.MORE]

    uplinks = *second[:-1], question_about(second)
    broker.publish(TOPICS["ttn"], (as_json(services.ttn(raw)) for raw in uplinks))
    (item,) = json.loads(wait_for(lambda: down.heard)[0].payload)["downlinks"]
    assert parse_message(b64decode(item["frm_payload"])).kind == Kind.HAVE
    way = server.json("api/nodes/pond")["node"]["downlinks"]
    assert way["way_back"] and way["left"] == 0 and "used" in way["reason"]


def test_a_clips_feedback_goes_by_mqtt_and_leaves_downlinks_for_answers(run, broker):
    run.serve("--listen", broker.url + "pond", "--downlinks", 4)
    down = broker.client("pond/down")
    frames = [list(Deframer().feed(s)) for s in encode_clip(moving_square(9), bpp=1, gop=4000)]
    for count, packets in enumerate(frames[1:], 1):
        broker.publish("pond", packets)
        decoded(count)
    broker.publish("pond", [question_about(frames[1])])
    wait_for(lambda: len(down.heard) >= 3)
    kinds = [parse_message(message.payload).kind for message in down.heard]
    assert kinds == [Kind.FEEDBACK, Kind.FEEDBACK, Kind.HAVE]


@pytest.mark.parametrize(
    ("link", "flags", "cause"),
    [
        ("webhook", (), "webhook"),
        ("mqtt", ("--downlinks", 0), "--downlinks"),
        ("tcp", ("--no-feedback",), "--no-feedback"),
    ],
)
def test_a_request_that_can_never_go_is_refused_with_the_reason(run, broker, link, flags, cause):
    flags = "--listen", broker.url + "pond", "tcp://:0", *flags
    server = run.serve(*flags)
    if link == "webhook":
        for packet in packets_of():
            server.get("api/uplinks/ttn", as_json(services.ttn(packet)))
    else:
        url = broker.url + "pond" if link == "mqtt" else server.urls["tcp"]
        assert run.send("photo.png", "--to", url, "--node", "pond").finish() == 0
    request = json.dumps({"picture": whole(1)[0]["name"], "bytes": 999}).encode()
    server.terminate()
    server.wait()
    server = run.serve(*flags)
    status, text = server.get("api/nodes/pond/requests", request)
    assert status == 409 and cause in text.decode() and "no way back" in text.decode()
    for route in "api/nodes", "api/overview":
        way = server.json(route)["nodes"][0]["downlinks"]
        assert not way["way_back"] and cause in way["reason"]
