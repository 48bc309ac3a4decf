"""Asking a node for more of a picture, and telling other programs of each one."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import encode
from encoder_node.picture.boxes import Box, box_from
from encoder_node.wire.messages import Kind, pack_message, parse_message
from encoder_node.wire.packets import Deframer, parse_packet
from encoder_node.wire.requests import DetailRequest
from tests.decoder_server.service.links.test_security import KEY
from tests.support.pictures import big_photo, gray_photo
from tests.support.processes import decoded, stored, wait_for
from tests.support.services import free_port

PHOTO = big_photo(1200, 900)
BOX = "240x200+500+300"


@pytest.fixture
def card(run):
    Path("card").mkdir()
    Image.fromarray(PHOTO).save("card/a.png")
    return "card"


def ask(server, picture, budget, box=None):
    return server.json(
        "api/nodes/gate/requests", {"picture": picture["name"], "bytes": budget, "box": box}
    )


def states(server):
    return [
        request["state"] for request in server.json("api/nodes/gate/requests")["requests"][::-1]
    ]


def gain_in(box, shift=(0, 0)):
    """Of the picture with its details, over a plain one of all their bytes."""
    left, top, width, height = box_from(box)
    own = np.s_[top : top + height, left : left + width]
    original = np.s_[
        top + shift[1] : top + shift[1] + height, left + shift[0] : left + shift[0] + width
    ]
    detailed = np.asarray(Image.open(wait_for(lambda: stored(".detailed.png"))[0]))
    plain = decode(encode(PHOTO, budget=2500), "linear")
    return psnr(PHOTO[original], detailed[own]) - psnr(PHOTO[original], plain[original])


def test_a_box_that_is_dragged_on_the_page_comes_in_detail(run, card, browser):
    server = run.serve("--listen", "tcp://:0")
    run.send(card, "--to", server.urls["tcp"], "--node", "gate", "--bytes", 500)
    name = decoded(1)[0]["name"]
    browser.set_window_size(1200, 900)
    browser.get(server.urls["http"] + f"#node=gate&view={name}")
    wait_for(lambda: [b for b in browser.find_elements(By.CLASS_NAME, "more") if b.is_displayed()])[
        0
    ].click()
    image = browser.find_element(By.CSS_SELECTOR, "#ask img")
    wait_for(lambda: image.size["width"] > 300)
    ActionChains(browser).move_to_element(image).drag_and_drop_by_offset(image, 110, 90).perform()
    box = browser.find_element(By.NAME, "box").get_property("value")
    browser.find_element(By.XPATH, "//button[.='Ask']").click()
    wait_for(lambda: "answered" in browser.find_element(By.ID, "ask").text)
    wait_for(lambda: "laid over it" in browser.page_source)
    first, detail = decoded(2)
    assert abs(box_from(box).left - 600) < 5 and gain_in(box) > 3
    assert first["bytes"] <= 500 and 1900 < detail["bytes"] <= 2000
    assert first["details"] == [detail["name"]] and detail["detail"]["of"] == first["name"]
    assert len(stored(".mote")) == 2 and not browser.get_log("browser")


@pytest.mark.parametrize("link", ["tcp", "udp", "mqtt"])
def test_a_signed_request_waits_on_disk_for_a_node_that_sleeps(run, card, request, link):
    Path("keys").write_text(f"gate {KEY}")
    url = (
        request.getfixturevalue("broker").url + "gate"
        if link == "mqtt"
        else f"{link}://:{free_port()}"
    )
    words = (
        "--to",
        url,
        "--keys",
        "keys",
        "--bytes",
        500,
        "--once",
        "--confirm",
        "--crop",
        "1100x800+64+32",
    )
    server = run.serve("--listen", url, "--keys", "keys")
    assert run.send(card, *words).finish() == 0
    ask(server, decoded(1)[0], 2000, BOX)
    server.kill()
    server.wait()
    server = run.serve("--listen", url, "--keys", "keys")
    Path(card).rename("elsewhere")
    assert run.send("elsewhere", *words).finish() == 0
    assert states(server) == ["answered"] and gain_in(BOX, (64, 32)) > 3


def test_a_node_says_why_it_sends_no_more(run, card):
    server = run.serve("--listen", "tcp://:0")
    sender = run.send(
        card, "--to", server.urls["tcp"], "--node", "gate", "--bytes", 500, "--request-bytes", 3000
    )
    (first,) = decoded(1)
    for budget, state in (2000, "answered"), (1500, "over_limit"), (900, "gone"):
        if state == "gone":
            Image.fromarray(PHOTO[::-1]).save("other.png")
            Path("other.png").replace("card/a.png")
        ask(server, first, budget)
        wait_for(lambda state=state: states(server)[-1] == state)
    assert (
        psnr(PHOTO, np.asarray(Image.open(wait_for(lambda: stored(".detailed.png"))[0])))
        > psnr(PHOTO, np.asarray(Image.open(f"out/gate/{first['name']}.png"))) + 1
    )
    wait_for(lambda: sender.said("--request-bytes") and sender.said("is gone"))


def test_a_forged_request_is_not_answered(run, card):
    Path("keys").write_text(f"gate {KEY}")
    with socket.socket(type=socket.SOCK_DGRAM) as fake:
        fake.bind(("127.0.0.1", 0))
        fake.settimeout(180)
        url = f"udp://127.0.0.1:{fake.getsockname()[1]}"
        sender = run.send(card, "--to", url, "--keys", "keys", "--bytes", 500)
        raw, node = fake.recvfrom(2000)
        key = parse_packet(parse_message(raw).payload).key
        for number, secret in enumerate([None, b"another key", KEY.encode()]):
            payload = DetailRequest(key, number, 100 * (number + 1), Box(0, 0, 64, 64)).pack()
            fake.sendto(pack_message(Kind.MORE, payload, "gate", secret), node)
        wait_for(lambda: sender.said("sending"))
        assert (
            200 < len(fake.recv(2000)) <= 320
            and sum("a request" in line for line in sender.errors) == 1
        )


def test_a_bad_request_is_refused_and_a_good_one_can_be_withdrawn(run):
    server = run.serve()
    for packet in Deframer().feed(encode(gray_photo())):
        server.get("api/uplinks/raw/gate", packet)
    good, route = {"picture": decoded(1)[0]["name"], "bytes": 999}, "api/nodes/gate/requests"
    for change in (
        {"picture": "../a"},
        {"bytes": 1e3},
        {"bytes": 1 << 24},
        {"box": "201x9+0+0"},
        {"box": 5},
        {"path": "a"},
    ):
        assert server.get(route, json.dumps(good | change).encode())[0] == 400, change
    assert server.get(route, json.dumps(good).encode(), **{"Sec-Fetch-Site": "same-site"})[0] == 403
    number = server.json(route, good)["number"]
    assert server.get(f"{route}/{number}", method="DELETE")[0] == 204
    assert states(server) == ["withdrawn"] and server.get("api/uplinks/raw/gate", packet) == (
        200,
        b"",
    )
    server.json(route, good)
    assert parse_message(server.get("api/uplinks/raw/gate", packet)[1]).kind == Kind.MORE


def test_notices_outlast_a_restart_and_hold_nothing_up(run, broker):
    heard, port = [], free_port()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response([307, 500, 204][min(len(heard) - 1, 2)])
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            assert self.path == "/hook?secret"

    flags = "--notify", f"http://127.0.0.1:{port}/hook?secret", "--notify", broker.url + "new"
    published, server = broker.client("new"), run.serve("--listen", "tcp://:0", *flags)
    with server.connect() as link:
        link.sendall(encode(gray_photo()) + encode(255 - gray_photo()))
        names = {record["name"] for record in decoded(2)}
    wait_for(lambda: len(published.heard) == 2 and server.said("will keep trying"))
    assert not server.said("secret") and server.get("health")[0] == 200
    server.terminate()
    server.wait()
    with HTTPServer(("127.0.0.1", port), Handler) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        server = run.serve("--listen", "tcp://:0", *flags)
        wait_for(lambda: not list(Path("out/.notices").glob("*/*")))
        listener.shutdown()
    assert len(heard) == 4 and {notice["name"] for notice in heard[2:]} == names
    notice = json.loads(published.heard[0].payload)
    assert (
        notice["node"] == "127.0.0.1"
        and server.get(notice["url"][1:])[1] == Path(notice["file"]).read_bytes()
    )
