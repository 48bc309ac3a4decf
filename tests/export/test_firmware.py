"""The C library on the host, under the sanitizers: its manual, its examples and its parsers."""

import random
import re
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode, decode_all, info
from decoder_server.evaluation.quality import psnr
from encoder_node.kernels.core import statuses
from encoder_node.picture.boxes import Box
from encoder_node.wire.messages import Kind, pack_message, parse_message
from encoder_node.wire.packets import Deframer, frame
from encoder_node.wire.requests import DetailRequest, Unmet
from firmware_sim.targets.job import STRICT
from tests.export.building import SOURCES, UNOPTIMISED, export, shell, snippets
from tests.support.jpegs import KINDS, jpeg_of
from tests.support.pictures import big_photo, colour_photo
from tests.support.processes import decoded, stored
from tests.support.tools import GOLDEN, require

CHECKED = "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
AROUND_SNIPPET = r"""
#include <stdio.h>
#include <stdlib.h>
#include "motecam.h"

static uint8_t input[1 << 20], *frame = input, *jpeg = input;
static size_t jpeg_length;
static uint32_t count;
void report(const char *text) { exit(fputs(text, stderr) >= 0); }
void send_packet(void *c, const uint8_t *bytes, size_t n) { (void)c; fwrite(bytes, 1, n, stdout); }
const uint8_t *read_16_rows(int32_t row) { return frame + 1280 * row; }
size_t radio_receive(uint8_t *message) { return message[0] & 0; }
int radio_send(const uint8_t *message, int32_t length)
{
    uint8_t line[60];
    __builtin_memcpy(line, message, (size_t)length);
    send_packet(NULL, line, (size_t)motecam_frame(line, (size_t)length, sizeof line));
    return 1;
}

int main(void)
{
    jpeg_length = fread(jpeg, 1, sizeof input, stdin);
    SNIPPET
}
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    require("gcc", "g++")
    folder = export(tmp_path_factory.mktemp("c"), "--scheme", "ordered", "rrcvs")
    shell("gcc", *STRICT, *CHECKED, UNOPTIMISED, "-c", "motecam.c", cwd=folder)
    return folder


@pytest.fixture
def build(library, tmp_path, monkeypatch):
    """Gives the words that run the program."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")

    def build(*words, compiler="gcc", flags=CHECKED):
        folders = "-I.", "-I", library, "-I", SOURCES / "stand_ins"
        warnings = "-Wall", "-Wextra", "-Werror"
        shell(compiler, *warnings, *flags, *folders, library / "motecam.o", *words, "-o", "node")
        # Randomised addresses can collide with AddressSanitizer's shadow memory.
        return [*["setarch", "-R"] * bool(shutil.which("setarch")), "./node"]

    return build


@pytest.mark.parametrize("which", ["header", 0, 2])
def test_the_snippets_send_a_picture(library, build, which):
    comment = (library / "motecam.h").read_text().split("*/")[0]
    code = "\n".join(re.findall(r"^ \*     (.*)", comment, re.M))
    code = code if which == "header" else snippets()[which]
    Path("main.c").write_text(AROUND_SNIPPET.replace("SNIPPET", code))
    photo = big_photo(640, 480)
    y, cb, cr = np.moveaxis(np.asarray(Image.fromarray(photo).convert("YCbCr")), 2, 0)
    yuyv = np.stack([y[:, ::2], cb[:, ::2], y[:, 1::2], cr[:, ::2]], 2).tobytes()
    stream = shell(*build("main.c"), input=jpeg_of(photo) if "MOTECAM_JPEG" in code else yuyv)
    assert psnr(photo, decode(stream, "linear")) > 20


def test_the_bound_on_the_state_holds_and_is_near(build):
    count, least_room, most_percent = map(int, shell(*build(SOURCES / "bounds.c")).split())
    assert count > 100_000 and least_room >= 0 and most_percent < 400


def test_the_interface(build):
    """The program asserts what it can see, and writes pictures."""
    scene = colour_photo(96, 128).copy()
    scene[48:] = 90  # which no forecast expects
    photo = np.asarray(Image.fromarray(scene).convert("YCbCr"))
    planes = photo[..., 0], photo[::2, ::2, 1], photo[::2, ::2, 2]
    request = DetailRequest(0xABCDEF, 40000, 500, Box(32, 16, 64, 48))
    given = b"".join(p.tobytes() for p in planes) + pack_message(Kind.MORE, request.pack())
    stream = shell(*build(SOURCES / "interface.c"), input=given)
    *pictures, detail = decode_all(stream, "linear")
    in_strips, cold, warm = (psnr(scene, picture) for picture in pictures)
    assert in_strips > 28 and warm > cold + 0.3 and psnr(scene[16:64, 32:96], detail) > 28
    assert info(stream)["pictures"][-1]["detail"] == {"key": "abcdef", "left": 32, "top": 16}
    assert request.reason_in(parse_message([*Deframer().feed(stream)][-1]).payload) == Unmet.GONE


def test_an_earlier_outbox_and_history_are_read(build):
    stream = shell(*build(SOURCES / "kept.c"), GOLDEN / "outbox.bin", GOLDEN / "history.bin")
    assert np.array_equal(decode(stream, "linear"), Image.open(GOLDEN / "outbox.png"))


def test_mutated_jpegs_give_a_picture_or_an_error_however_they_are_cut_up(build):
    chance, inputs = random.Random(0), []
    for kind in list(KINDS) * 150:
        data = bytearray(jpeg_of(colour_photo(41, 57), kind))
        for _ in range(chance.randint(0, 3)):
            at = chance.randrange(len(data))
            new = chance.choice([chance.randbytes(1), b"\xff", b"\xff" + chance.randbytes(1), b""])
            data[at : at + chance.choice([1, 1, 0, 9, 9999])] = new
            data += b"\0"
        inputs.append(bytes([57, 41]) + chance.randbytes(2) + data)
    given = b"".join(struct.pack("I", len(data)) + data for data in inputs)
    found = [int(word) for word in shell(*build(SOURCES / "fuzz.c"), input=given).split()]
    assert len(found) == len(inputs)
    assert all(found.count(s) > 50 for s in (0, statuses.DAMAGED_JPEG, statuses.BAD_JPEG))


def live(command, server, ends, seed):
    """Wakes a node until it prints `ends`, and loses a fifth each way. Gives what it sent."""
    chance, sent = random.Random(seed), []
    with server.connect("udp") as link:
        while ends not in (said := shell(*command).decode()):
            assert len(sent) < 200, said
            sent.append(Path("up").read_bytes())
            Path("down").write_bytes(b"")
            if chance.random() > 0.2:
                link.send(sent[-1])
                message = parse_message(sent[-1])
                answer = link.recv(99) if message and message.kind == Kind.WHAT else b""
                Path("down").write_bytes(answer * (chance.random() > 0.2))
    return sent


def test_a_node_that_keeps_only_its_outbox_gets_signed_pictures_through(run, build):
    Path("signer.c").write_text(snippets()[1])
    if not Path("/usr/include/mbedtls/md.h").exists():
        require("libmbedtls-dev")
    command = build(SOURCES / "sleepy_node.c", "-lmbedcrypto")
    Path("keys").write_text("pond 0123456789abcdef")
    server = run.serve("--listen", "udp://:0", "--keys", "keys")
    for number, photo in enumerate([colour_photo(), colour_photo()[::-1], 255 - colour_photo()]):
        Path("outbox").unlink(missing_ok=True)
        Path("frame").write_bytes(photo.tobytes())
        sent = live(command, server, "stored", number)
        record = decoded(number + 1, "pond")[number]
        assert record["complete"] and max(map(len, sent)) <= 51
        assert record["packets"] < len(sent) < 1.6 * record["packets"]
        assert psnr(photo, decode(stored(".mote")[number].read_bytes(), "linear")) > 23

    Path("outbox").unlink()
    Path("keys").write_text("pond fedcba9876543210")
    shell(*command)
    with run.serve("--listen", "udp://:0", "--keys", "keys", "-o", "other").connect("udp") as link:
        link.send(Path("up").read_bytes())
        Path("down").write_bytes(link.recv(99))
    assert b"does not accept" in shell(*command)


def test_the_esp32_sketch_sends_a_photo_and_sleeps(run, build, library):
    sketch = library / "examples" / "Esp32CamLoRaWAN" / "Esp32CamLoRaWAN.ino"
    # The sanitizer would put guards among the variables that stand for RTC memory.
    shell(
        "g++",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-I",
        library,
        "-I",
        SOURCES / "stand_ins",
        "-c",
        "-x",
        "c++",
        sketch,
        "-o",
        "sketch.o",
    )
    command = build("sketch.o", SOURCES / "board.cpp", compiler="g++")
    photo = big_photo(800, 600)
    Path("camera.jpg").write_bytes(jpeg_of(photo, "4:2:2"))
    sent = live(command, run.serve("--listen", "udp://:0"), "has the photo\nsleeps 86400 s", 1)
    assert decoded(1)[0]["complete"] and Path("nonces").read_bytes()[0] == 1
    assert psnr(photo, decode(b"".join(map(frame, sent)), "linear")) > 19
