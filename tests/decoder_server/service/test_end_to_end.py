import json
import os
import shutil
import subprocess
import threading
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from firmware_sim import LossyLink
from firmware_sim.targets.toolchain import GCC
from tests.support.pictures import big_photo, frames_of, gray_photo, save_jpeg
from tests.support.processes import decoded, stored, wait_for
from tests.support.tools import require


def test_send_reaches_serve_over_a_pty_tcp_and_udp_at_once(run, new_pty):
    run.fresh = True
    (node_end, node_port), (server_end, server_port) = new_pty(), new_pty()
    server = run.serve("--listen", "tcp://:0", "udp://:0", f"serial://{server_port}?node=cable")

    def cable():
        with suppress(OSError, ValueError):
            while True:
                server_end.write(node_end.read(4096))

    threading.Thread(target=cable, daemon=True).start()
    Path("ready.mote").write_bytes(encode(gray_photo(), 1, packet_size=100))
    links = {
        "cable": [f"serial://{node_port}"],
        "gate": [server.urls["tcp"], "--node", "gate"],
        "127.0.0.1": [server.urls["udp"]],
    }
    senders = [
        run.send("ready.mote", "photo.png", "--bpp", 1, "--to", *to) for to in links.values()
    ]
    assert [sender.finish() for sender in senders] == [0, 0, 0]
    for node in links:
        assert all(record["complete"] for record in decoded(2, node))
        assert stored(".mote", node)[0].read_bytes() == Path("ready.mote").read_bytes()
        for stream, picture in zip(stored(".mote", node), stored(".png", node), strict=True):
            assert np.array_equal(Image.open(picture), decode(stream.read_bytes(), "linear"))
    assert not list(Path("state").rglob("*.mote"))
    server.terminate()
    assert server.finish() == 0


def test_equal_raw_frames_from_standard_input_are_separate_pictures(run):
    server = run.serve("--listen", "tcp://:0")
    frame = np.pad(gray_photo(), ((0, 0), (0, 8))).tobytes() + b"\x80" * (208 * 80)
    flags = "--raw", "yuv420", "--size", "200x160", "--stride", 208, "--bpp", 1
    assert run.send("-", "--to", server.urls["tcp"], *flags).finish(frame * 3) == 0
    assert len(decoded(3)) == 3
    assert psnr(np.dstack([gray_photo()] * 3), np.asarray(Image.open(stored(".png")[0]))) > 32


def test_a_watched_folder_sends_each_picture_once_across_restarts(run):
    server = run.serve("--listen", "tcp://:0")
    Path("camera").mkdir()
    watcher = run.send("camera", "--to", server.urls["tcp"], "--spool", "spool")
    shutil.copy("photo.png", "camera/1.PNG")
    Path("camera/2.jpg").write_text("not a picture")
    wait_for(
        lambda: watcher.said("2.jpg") and stored(".json") and not list(Path("spool").glob("*.mote"))
    )
    watcher.kill()
    watcher.wait()
    Path("camera/2.jpg").unlink()
    shutil.copy("photo.png", "camera/3.png")
    assert (
        run.send("camera", "--to", server.urls["tcp"], "--spool", "spool", "--once").finish() == 0
    )
    assert len(stored(".mote")) == 2


def test_a_serial_port_skips_boot_text_and_comes_back_after_an_unplug(run, new_pty):
    server = run.serve("--listen", f"serial://{Path('ttyUSB0').absolute()}", "--timeout", 0.5)
    assert server.get("health")[0] == 503
    for count in 1, 2:
        master, name = new_pty()
        Path("ttyUSB0").symlink_to(name)
        wait_for(lambda: server.get("health")[0] == 200)
        stream = encode(gray_photo(), 0.5 * count, packet_size=200)
        assert b"\x11" in stream and b"\x13" in stream  # which software flow control would eat
        os.write(master.fileno(), b"rst:0x1 (POWERON_RESET)\r\n\xfe\x9c" + stream)
        decoded(count, "ttyUSB0")
        assert stored(".mote")[-1].read_bytes() == stream
        Path("ttyUSB0").unlink()
        master.close()
        wait_for(lambda: server.get("health")[0] == 503)


def test_the_emulated_firmwares_uart_feeds_the_server(run, motecam):
    require(GCC, "qemu-system-arm")
    motecam("export", "c", "-o", ".", "--scheme", "ordered")
    build = f"{GCC} -mcpu=cortex-m4 -O2 -Wall -Wextra -Werror -nostartfiles -I. -T examples/mps2.ld"
    subprocess.run(f"{build} motecam.c examples/uart_node.c -o node.elf".split(), check=True)
    # With -icount, the emulated node is slowed to a real one's pace.
    qemu = "qemu-system-arm -M mps2-an386 -display none -monitor none -serial pty -kernel node.elf"
    board = run(*qemu.split(), "-icount", "shift=7,align=on")
    port = next(
        word for word in board.stdout.readline().decode().split() if word.startswith("/dev/")
    )
    run.serve("--listen", f"serial://{port}?node=board")
    whole = wait_for(lambda: [r for r in decoded(3, "board") if r["complete"]])
    y, x = np.indices((240, 320))
    scene = (x // 2 + 80 * ((x - 160) ** 2 + (y - 120) ** 2 & 2048 > 0)).astype(np.uint8)
    assert whole[0]["bytes"] <= 4800
    assert psnr(scene, np.asarray(Image.open(f"out/board/{whole[0]['name']}.png"))) > 22


def test_lost_late_and_repeated_packets(run):
    server = run.serve("--listen", "tcp://:0", "--timeout", 2)
    stream = encode(gray_photo(), 1, packet_size=100)
    frames = frames_of(stream)
    with server.connect() as link:
        link.sendall(
            LossyLink(repeat=0.3, delay=0.5, junk=0.2).carry(b"".join(frames[:9] + frames[12:]))
            + frames[-1]  # junk may hide a packet, and only this one has the count
        )
        (partial,) = decoded(1)
        assert partial["packets_lost"] >= 3 and partial["blocks_missing"] > 0
        link.sendall(stream)
        wait_for(lambda: json.loads(server.get("api/nodes")[1])["nodes"][0]["latest"]["complete"])
    Path("again.mote").write_bytes(stream)
    assert run.send("again.mote", "--to", server.urls["tcp"]).finish() == 0
    (file,) = stored(".mote")
    assert sorted(frames_of(file.read_bytes())) == sorted(frames) and not stored(".part")
    assert np.array_equal(Image.open(file.with_suffix(".png")), decode(stream, "linear"))


def test_a_rebooted_node_with_the_same_counter_overwrites_nothing(run, monkeypatch):
    monkeypatch.setattr("encoder_node.coding.runner.picture_id", lambda *_: 0)
    changed = gray_photo()
    changed[100:] = changed[:99:-1]  # the same top, so in one pass even the key is the same
    options = Options(subrate=1, bit_depth=7, packet_size=100, one_pass=True)
    streams = [Camera(options, Bundle()).encode(p) for p in (gray_photo(), changed)]
    assert frames_of(streams[0])[0] == frames_of(streams[1])[0]
    with run.serve("--listen", "tcp://:0").connect() as link:
        link.sendall(b"".join(streams))
        decoded(2)  # the second perhaps before all of it has come
    assert wait_for(lambda: [file.read_bytes() for file in stored(".mote")] == streams)


@pytest.mark.parametrize("flags", [[], ["--as-sent"]])
def test_a_large_photo_arrives_with_its_size_its_time_and_its_path(run, flags):
    Path("card/100").mkdir(parents=True)
    save_jpeg(big_photo(4800, 3600), "card/100/a.jpg", "2010:08:23 11:20:43")
    Image.fromarray(gray_photo()).save("card/b.png")
    os.utime("card/b.png", (1e9, 1e9))
    server = run.serve("--listen", "tcp://:0", *flags)
    words = "--to", server.urls["tcp"], "--once", "--packets", 7, "--packet-size", 51
    assert run.send("card", *words).finish() == 0
    large, small = decoded(2)
    assert (large["taken"], large["source"]) == ("2010-08-23T11:20:43", "100/a.jpg")
    assert datetime.fromisoformat(small["taken"]).timestamp() == 1e9 and small["source"] == "b.png"
    assert (large["width"], large["blocks_unsent"]) == (4800, 0) and large["packets"] <= 7
    assert Image.open(stored(".png")[0]).width == large["coded_width" if flags else "width"]
