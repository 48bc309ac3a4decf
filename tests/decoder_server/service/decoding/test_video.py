import select
import threading
import time
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode_all
from decoder_server.stream.collecting.places import OPEN_CLIPS
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.link.address import parse_address
from encoder_node.link.route import Route
from encoder_node.sending.transmitter import CHANNELS
from encoder_node.wire.messages import Kind
from encoder_node.wire.packets import Deframer
from tests.support.pictures import encode_clip, frames_of, gray_photo, moving_square, y4m_file
from tests.support.processes import decoded, stored, wait_for

KEY = b"0123456789abcdef"


def pictures():
    return [np.asarray(Image.open(file)) for file in stored(".png")]


def serve_over(run, new_pty, link, *flags):
    """The server's address, as the node sees it."""
    if link != "serial":
        return run.serve("--listen", f"{link}://:0", *flags).urls[link]
    (near, node_port), (far, server_port) = new_pty(), new_pty()
    run.serve("--listen", f"serial://{server_port}", *flags)

    def cable():
        with suppress(OSError, ValueError):
            while True:
                for end in select.select([near, far], [], [])[0]:
                    (far if end is near else near).write(end.read(4096))

    threading.Thread(target=cable, daemon=True).start()
    return f"serial://{node_port}"


@pytest.mark.parametrize("link", ["tcp", "udp", "serial"])
def test_variances_travel_back_and_change_the_next_frame(run, new_pty, link):
    Path("keys").write_bytes(b"gate " + KEY)
    secret = KEY if link != "serial" else None
    route = Route(parse_address(serve_over(run, new_pty, link, "--keys", "keys")), "gate", secret)
    # The node's own estimate must differ from the server's: the scene shakes, and then is noisy.
    scene = gray_photo(96, 128)
    noise = np.random.default_rng(0).normal(0, 3, scene.shape)
    frames = [scene, np.roll(scene, 2, 1), scene, (scene + noise).clip(0, 255).astype(np.uint8)]
    options = Options("rrcvs", bpp=3, fps=Fraction(25))

    def feedback():
        return [message.payload for message in channel.heard if message.kind == Kind.FEEDBACK]

    told, deaf = Camera(options, Bundle(), feedback), Camera(options, Bundle())
    expected = [deaf.encode(frame) for frame in frames]  # compiles before the server starts waiting
    channel = CHANNELS[link](route)
    for frame, stream in zip(frames[:3], expected, strict=False):
        assert told.encode(frame) == stream
        for raw in Deframer().feed(stream):
            channel.send_packet(raw)
    wait_for(lambda: channel.listen() or feedback())
    channel.close()
    assert told.encode(frames[3]) != expected[3]


@pytest.mark.parametrize("link", ["tcp", "udp", "serial"])
def test_send_refreshes_what_a_server_says_that_it_lacks(run, new_pty, link):
    address = serve_over(run, new_pty, link)
    sender = run.send("-", "--to", address, "--bpp", 1, "--gop", 4000)
    header, *frames = y4m_file(moving_square(40)).split(b"FRAME\n")
    sender.stdin.write(header)
    # So many other clips make the server forget this one, as a lost start would.
    sizes = range(32, 32 + OPEN_CLIPS)
    intruders = b"".join(encode_clip(moving_square(1, 32, size), bpp=1)[0] for size in sizes)
    for count, frame in enumerate(frames[:12], 1):
        sender.stdin.write(b"FRAME\n" + frame)
        sender.stdin.flush()
        records = decoded(count + OPEN_CLIPS * (count > 2))
        if count == 2:
            Path(address.removeprefix("serial://") if link == "serial" else "in.mote").write_bytes(
                intruders
            )
            if link != "serial":
                assert run.send("in.mote", "--to", address, "--spool", "other").finish() == 0
            decoded(2 + OPEN_CLIPS)
        time.sleep(0.05)
    assert sender.finish() == 0
    assert records[2 + OPEN_CLIPS]["blocks_missing"] > 0.5 and records[-1]["blocks_missing"] == 0


def test_a_clip_survives_a_restart_and_downloads_whole(run):
    streams = encode_clip(moving_square(12), bpp=1, packet_size=200)
    for part in streams[:5], streams[5:]:
        server = run.serve("--listen", "tcp://:0")
        with server.connect() as link:
            link.sendall(b"".join(part))
            decoded(streams.index(part[-1]) + 1)
        download = server.get("api/nodes/127.0.0.1/stream.mote")[1]
        server.kill()
        server.wait()
    assert np.array_equal(pictures(), list(decode_all(b"".join(streams), "linear")))
    assert frames_of(download) == frames_of(b"".join(streams))


def test_a_clip_that_falls_behind_is_decoded_by_the_fastest_method(run):
    with run.serve("--listen", "tcp://:0", "--method", "auto").connect() as link:
        link.sendall(b"".join(encode_clip(moving_square(40), bpp=0.5)))
        methods = [record["method"] for record in decoded(40)]
    assert "linear" in methods and methods[-1] == "auto"


def test_a_frame_that_lost_its_end_does_not_hold_up_the_clip(run):
    streams = encode_clip(moving_square(6), bpp=1, packet_size=200)
    late = frames_of(streams[2])[-1]
    streams[2] = streams[2].removesuffix(late)
    server = run.serve("--listen", "tcp://:0", "--timeout", 999)
    with server.connect() as link:
        link.sendall(b"".join(streams))
        assert [record["complete"] for record in decoded(6)] == [True, True, False, *[True] * 3]
        before = pictures()
        link.sendall(late)
        wait_for(lambda: all(record["complete"] for record in decoded(6)))
        wait_for(lambda: not server.json("api/nodes")["backlog"])
    with pytest.warns(UserWarning):
        assert np.array_equal(before, list(decode_all(b"".join(streams), "linear")))
    mended = list(decode_all(b"".join(streams) + late, "linear"))
    assert np.array_equal(mended, pictures()) and not np.array_equal(mended[2], before[2])
