"""Each view of the page, in a real browser."""

import time
import zipfile
from datetime import datetime, timedelta
from fractions import Fraction
from functools import partial
from io import BytesIO
from pathlib import Path

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from encoder_node import encode
from encoder_node.wire.messages import Kind, pack_message
from encoder_node.wire.packets import frame
from tests.decoder_server.service.links.test_security import KEY
from tests.decoder_server.service.links.test_uplinks import packets_of
from tests.encoder_node.sending.test_delivery import question_about
from tests.support import services
from tests.support.folders import fill_folder
from tests.support.pictures import (
    colour_photo,
    encode_clip,
    extremes,
    frames_of,
    gray_photo,
    moving_square,
)
from tests.support.processes import decoded, wait_for

GATE = frame(pack_message(Kind.CARRY, b"", "gate", say_name=True))


class Page:
    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        found = partial(self.browser.find_elements, By.CSS_SELECTOR, selector)
        return wait_for(lambda: [element for element in found() if element.is_displayed()])[0]

    def text(self):
        return self.browser.find_element(By.TAG_NAME, "body").text

    def shows(self, *texts):
        wait_for(lambda: all(text in self.text() for text in texts))

    def each(self, selector, field):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e[arguments[1]])"
        return self.browser.execute_script(script, selector, field)

    def loads(self):
        script = """return performance.getEntries().filter(e => e.transferSize)
            .map(e => [e.name, e.transferSize])"""
        return self.browser.execute_script(script)

    def press(self, key):
        ActionChains(self.browser).send_keys(key).perform()

    def fits_a_phone(self):
        self.browser.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False},
        )
        overflow = """return Math.max(...[...document.querySelectorAll('html, dialog[open]')]
            .map(e => e.scrollWidth - e.clientWidth))"""
        fits = self.browser.execute_script(overflow) <= 0
        self.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        return fits


@pytest.fixture
def page(browser):
    browser.set_window_size(1200, 900)
    return Page(browser)


def test_the_page_follows_a_picture_as_it_fills_and_labels_stay_text(run, page):
    server = run.serve("--listen", "tcp://:0", "--timeout", 600)
    page.browser.get(server.urls["http"])
    page.shows("No pictures yet", f"--to {server.urls['tcp']}")
    frames = frames_of(encode(colour_photo(), 1, packet_size=100))
    with server.connect() as link:
        for start, end in (0, 9), (9, 20):
            link.sendall(GATE + b"".join(frames[start:end]))
            page.shows("gate", f"{end} packets so far")
            wait_for(lambda: page.each("main img", "naturalWidth") == [200])
        link.sendall(b"".join(frames[20:]))
        page.shows("1 picture", "Last heard just now, by tcp", "Received")
        wait_for(lambda: ".thumb.webp" in page.each("main img", "src")[0])
        time.sleep(1)
        count = len(page.loads())
        time.sleep(2)
        assert len(page.loads()) == count  # it does not poll
        note, taken = "<img src=x onerror=alert(1)>", datetime(2010, 8, 23, 11, 20, 43)
        with pytest.warns(UserWarning, match="ran out"):
            blocks = extremes(512, 512)["whole blocks"].repeat(2, 0).repeat(2, 1)
            link.sendall(
                encode(blocks, budget=620, scale=2, taken=taken, source="<b>.jpg", note=note)
            )
    page.shows("Taken 2010-08-23 11:20:43 by the camera's clock", "was not sent")
    page.find("main a").click()
    page.shows(note, "<b>.jpg")
    page.find("main a").click()
    assert "step" not in page.text()
    page.find("#viewer summary").click()
    page.shows("ordered, step", "sent as 512")
    assert all(url.startswith(server.urls["http"]) for url, _ in page.loads())
    assert not page.browser.get_log("browser")
    server.kill()
    page.shows("does not answer")


def test_the_overview_puts_first_the_cameras_that_need_someone(run, page):
    now = datetime.now().astimezone()
    for number in range(45):
        silence = timedelta(days=9 if number == 31 else 0)
        fill_folder(Path("out"), f"cam{number:02}", 4, now - silence, timedelta(hours=6))
    Path("keys").write_text(f"unborn {KEY}")
    server = run.serve("--keys", "keys")
    wait_for(lambda: not server.json("api/overview")["indexing"])
    page.browser.get(server.urls["http"])
    page.shows("46 cameras, 180 pictures, 1 late, 1 never heard", "1 to 20 of 46")
    assert page.each("main .title", "textContent")[:2] == ["cam31", "unborn"]
    page.shows("Late: heard 9 days ago, but usually sends every 6 hours", "Has never sent")
    assert page.fits_a_phone() and sum(size for _, size in page.loads()) < 200_000
    page.find("select").send_keys("by name")
    wait_for(lambda: page.each("main .title", "textContent")[0] == "cam00")
    page.find("#older").click()
    wait_for(lambda: page.each("main .title", "textContent")[0] == "cam20")
    page.find("[name=search]").send_keys("CAM4")
    page.shows("1 to 5 of 5")
    assert not page.browser.get_log("browser")


def test_a_history_is_reviewed_by_date_and_by_keys(run, page):
    fill_folder(Path("out"), "gate", 60, datetime(2026, 3, 1, 12).astimezone(), timedelta(days=1))
    server = run.serve("--listen", "tcp://:0", "--timeout", 0.2)
    with server.connect() as link:
        link.sendall(GATE + b"".join(frames_of(encode(gray_photo(), 1, packet_size=100))[:-4]))
    decoded(61)
    page.browser.get(server.urls["http"] + "#node=gate")
    page.shows(
        "the end has not come", "is guessed", "Bytes in each of 61 pictures", "Packets lost, up to"
    )
    assert page.fits_a_phone()
    page.find("main a").send_keys(Keys.ENTER)
    wait_for(lambda: page.each("#viewer img", "naturalWidth") == [200, 200])
    assert page.find(".gaps") and page.fits_a_phone()
    page.press(Keys.ARROW_LEFT)
    wait_for(lambda: "2026-03-01" in page.find("#viewer .title").text)
    assert page.each(".gaps", "hidden") == [True]
    page.press(Keys.ESCAPE)
    wait_for(lambda: page.each("#viewer", "open") == [False])
    page.browser.execute_script("document.querySelector('#jump input').value = '2026-01-20'")
    page.find("#jump button").click()
    wait_for(lambda: "2026-01-20" in page.each("main .title", "textContent")[0])
    page.find("#newer").click()
    wait_for(lambda: "2026-01-21" in page.each("main .title", "textContent")[-1])
    page.browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(Path.cwd())}
    )
    page.browser.execute_script("document.querySelector('#export [name=to]').value = '2026-01-03'")
    page.find("#export button").click()
    wait_for(lambda: zipfile.is_zipfile("gate.zip"))
    assert len(zipfile.ZipFile(BytesIO(Path("gate.zip").read_bytes())).namelist()) == 4
    assert not page.browser.get_log("browser")


def test_a_clip_is_one_item_that_plays_pauses_and_scrubs(run, page):
    server = run.serve("--listen", "tcp://:0")
    streams = encode_clip(moving_square(13), bpp=1, fps=Fraction(5))
    with server.connect() as link:
        link.sendall(GATE + encode(gray_photo()) + b"".join(streams[:11]) + streams[12])
    decoded(13)
    page.browser.get(server.urls["http"])
    page.shows("builds on frames that did not come whole")
    page.browser.get(server.urls["http"] + "#node=gate")
    page.shows("Clip, 12 frames")
    assert len(page.each("main article", "className")) == 2
    page.find("main a").click()
    page.find(".play").click()
    wait_for(lambda: page.each(".scrubber", "valueAsNumber")[0] > 1)
    page.find(".scrubber").send_keys(Keys.HOME, Keys.ARROW_RIGHT)
    page.shows("Frame 2 of 12", "Play")
    wait_for(lambda: decoded(13)[2]["name"] in page.each(".picture", "src")[0])
    assert page.each(".picture", "naturalWidth") == [128] and not page.browser.get_log("browser")


def test_the_page_says_when_a_camera_cannot_be_spoken_to(run, page, broker):
    server = run.serve("--listen", broker.url + "gate", "--downlinks", 1)
    packets = packets_of()
    broker.publish("gate", [*packets, question_about(packets)])
    for packet in packets:
        server.get("api/uplinks/ttn", services.as_json(services.ttn(packet)))
    decoded(2)
    page.browser.get(server.urls["http"])
    page.shows("no way back", "the day's downlinks are used; more in")
    page.browser.get(server.urls["http"] + "#node=pond")
    page.shows("no way back: its packets come by a webhook")
