from datetime import datetime

import pytest
from selenium.webdriver.common.by import By

from encoder_node import encode
from encoder_node.link.messages import Kind, pack_message
from encoder_node.wire import frame
from tests.links.processes import wait_for
from tests.pictures import colour_photo, encode_clip, extremes, frames_of, gray_photo, moving_square


def test_labels_stay_text_and_unsent_blocks_are_shown(run, browser):
    server = run.serve("--listen", "tcp://:0")
    browser.get(server.urls["http"])
    note, taken = "<img src=x onerror=alert(1)>", datetime(2010, 8, 23, 11, 20, 43)
    with server.connect() as link, pytest.warns(UserWarning, match="ran out"):
        blocks = extremes(512, 512)["whole blocks"].repeat(2, 0).repeat(2, 1)
        link.sendall(encode(blocks, budget=620, scale=2, taken=taken, source="<b>.jpg", note=note))
    texts = note, "<b>.jpg", "2010-08-23 11:20:43", "sent as 512", "not sent"
    wait_for(lambda: all(t in browser.find_element(By.TAG_NAME, "body").text for t in texts))


def test_the_page_follows_the_nodes_live(run, browser):
    def shows(*texts):
        wait_for(lambda: all(t in browser.find_element(By.TAG_NAME, "body").text for t in texts))

    def widths(selector="main img"):
        script = "return [...document.querySelectorAll(arguments[0])].map(i => i.naturalWidth)"
        return browser.execute_script(script, selector)

    server = run.serve("--listen", "tcp://:0", "--timeout", 0.3)
    browser.get(server.urls["http"])
    shows("No pictures yet")
    with server.connect() as link:
        link.sendall(frame(pack_message(Kind.CARRY, b"", "gate", say_name=True)))
        link.sendall(encode(colour_photo(), 0.5))
        shows("gate", "1 picture", "ordered, step", "none")
        wait_for(lambda: widths() == [200])
        link.sendall(b"".join(frames_of(encode(gray_photo(100, 150), 1, packet_size=100))[1:]))
        shows("2 pictures", "1 of", "filled in")
        wait_for(lambda: widths() == [150])
    browser.find_element(By.LINK_TEXT, "gate").click()
    wait_for(lambda: widths() == [150, 200])
    download = browser.find_element(By.LINK_TEXT, ".mote").get_attribute("href")
    assert server.get(download.removeprefix(server.urls["http"]))[0] == 200
    with server.connect() as link:
        link.sendall(frame(pack_message(Kind.CARRY, b"", "gate", say_name=True)))
        link.sendall(b"".join(encode_clip(moving_square(5), bpp=1)))
        shows("key frame 0", "frame 4")
    browser.find_element(By.ID, "play").click()
    wait_for(lambda: widths("#screen") == [128])
    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map(r => r.name)"
    )
    assert loaded and all(url.startswith(server.urls["http"]) for url in loaded)
    assert not browser.get_log("browser")
    server.kill()
    shows("does not answer")
