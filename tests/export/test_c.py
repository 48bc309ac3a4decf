import importlib
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from decoder_server import decode, decode_all
from encoder_node import MotecamError, encode
from encoder_node.files.streams import split_pictures
from encoder_node.wire.messages import Kind, pack_message
from encoder_node.wire.packets import frame
from export.c.program import Program
from firmware_sim.targets.job import STRICT
from tests.export.building import UNOPTIMISED, shell
from tests.support.pictures import colour_photo, gray_photo, moving_square, parsed
from tests.support.tools import require

HEAD = "from encoder_node.kernels.core.subset import U8, ConstU8, kernel\n\n\n@kernel\n"
CALLER = """
#include <cassert>
#include <cstring>
#include <string>
#include <vector>
#include "motecam.h"

int main() {
    motecam_settings settings{};
    settings.width = settings.height = 40;
    settings.budget = 1;
    assert(motecam_state_size(&settings) == MOTECAM_BUDGET_TOO_SMALL);
    settings.budget = motecam_smallest_budget(&settings);
    size_t size = motecam_state_size(&settings), sent = 0;
    std::vector<void *> memory(size / sizeof(void *) + 1);
    auto encoder = reinterpret_cast<motecam *>(memory.data());
    auto count = [](void *sum, const uint8_t *, size_t length) {
        *static_cast<size_t *>(sum) += length;
    };
    assert(motecam_init(encoder, size - 1, &settings, count, &sent) == MOTECAM_STATE_TOO_SMALL);
    assert(motecam_begin(encoder, 0) == MOTECAM_DONE);

    settings.one_pass = settings.bare = 1;
    assert(motecam_init(encoder, size, &settings, count, &sent) == 0);
    std::vector<uint8_t> strip(40 * motecam_strip_rows(encoder), 99);
    assert(motecam_feed(encoder, strip.data(), 40) == MOTECAM_DONE);
    assert(motecam_begin(encoder, 0) == 0);
    for (int32_t next : {16, 32, MOTECAM_DONE})
        assert(motecam_feed(encoder, strip.data(), 40) == next);
    assert(sent > 0 && sent <= size_t(settings.budget));

    const int32_t box[] = {0, 0, 9, 9};
    assert(motecam_set_texts(encoder, "a-name-that-is-too-long-for-this-budget", 0) < 0);
    settings.budget = 300, settings.scale = MOTECAM_SCALE_AUTO, settings.taken = 1;
    std::vector<void *> more(motecam_state_size(&settings) / sizeof(void *) + 1);
    encoder = reinterpret_cast<motecam *>(more.data());
    assert(motecam_init(encoder, more.size() * sizeof(void *), &settings, count, &sent) == 0);
    assert(motecam_set_texts(encoder, nullptr, std::string(256, 'a').c_str()) == MOTECAM_BAD_LABEL);
    assert(motecam_set_focus(encoder, box, -1) == MOTECAM_BAD_FOCUS);
    assert(motecam_set_focus(encoder, box, 1) == 0 && motecam_set_taken(encoder, 4e9) == 0);
    assert(motecam_set_stretch(encoder, 0, 9, 128) == MOTECAM_BAD_LABEL);
    assert(motecam_set_stretch(encoder, -100, 455, -1) == 0);
    assert(motecam_begin(encoder, 1) == 0 && motecam_set_taken(encoder, 5) == MOTECAM_BUSY);
    while (motecam_feed(encoder, strip.data(), 40) != MOTECAM_DONE) {}
    assert(motecam_ran_out(encoder) == 0);

    settings.scheme = 2;
    assert(std::strstr(motecam_error(motecam_state_size(&settings)), "not in this build"));
}
"""


def test_the_library_is_plain_c_that_links_into_cpp(motecam):
    require("gcc", "g++", "nm")
    assert motecam("export", "c", "-o", ".", "--scheme", "ordered")[0] == 0
    source = Path("motecam.c").read_text()
    assert "Arai, Agui and Nakajima" in source and "/* the carry */" in source
    assert "gaussian" not in source and not re.search(r"\b(float|double|malloc)\b", source)
    shell("gcc", *STRICT, "-fno-stack-protector", "-c", "motecam.c")
    assert set(shell("nm", "-uj", "motecam.o").split()) <= {b"memset", b"memcpy", b"memmove"}
    Path("caller.cpp").write_text(CALLER)
    shell("g++", "-Wall", "-Wextra", "-Werror", "caller.cpp", "motecam.o", "-o", "caller")
    shell("./caller")


FED_BACK = r"""
#include <stdio.h>
#include "motecam.h"

static void put(void *file, const uint8_t *data, size_t length) { fwrite(data, 1, length, file); }

int main(void) {
    static void *memory[20000];
    static uint8_t frame[128 * 96], message[100];
    motecam *encoder = (motecam *)memory;
    motecam_settings settings = {.scheme = MOTECAM_ORDERED_VIDEO, .width = 128, .height = 96,
                                 .budget = 900, .frames = 25, .seconds = 1};
    int32_t length = getchar();
    if (motecam_init(encoder, sizeof memory, &settings, put, stdout) != 0) return 1;
    if (fread(message, 1, (size_t)length, stdin) != (size_t)length) return 1;
    for (uint32_t count = 0; fread(frame, sizeof frame, 1, stdin) == 1; count++) {
        if (count == 5) motecam_feedback(encoder, message, length);
        for (int32_t row = motecam_begin(encoder, count); row != MOTECAM_DONE;)
            row = motecam_feed(encoder, frame + 128 * row, 128);
    }
    return 0;
}
"""


def test_firmware_acts_on_whole_feedback_only(motecam):
    require("gcc")
    motecam("export", "c", "-o", ".", "--scheme", "ordered-video", "--raw", "gray8")
    Path("main.c").write_text(FED_BACK)
    shell("gcc", *STRICT, UNOPTIMISED, "main.c", "motecam.c", "-o", "node")
    request = frame(pack_message(Kind.FEEDBACK, bytes([0, 0, 4, 0, 0, 40, 0x22, 0, 0x02])))
    damaged = request[:-6] + b"\x23" + request[-5:]
    for message, afresh in (request, {40, 41, 45}), (damaged, set()), (b"\xff\x80", set()):
        stream = shell(
            "./node", input=bytes([len(message)]) + message + gray_photo(96, 128).tobytes() * 6
        )
        (plane,) = parsed(split_pictures(stream)[5]).planes
        assert {b for b in np.flatnonzero(~plane.added) if b > 10} == afresh


def test_the_linux_example_builds_with_cmake_and_encodes_frames(motecam):
    require("cmake", "gcc")
    motecam("export", "c", "-o", "node", "--scheme", "ordered", "--effort", 0, "--raw", "rgb888")
    shell("cmake", "-S", "node", "-B", "build", "-DCMAKE_C_FLAGS=-Wall -Wextra -Werror")
    shell("cmake", "--build", "build")
    command = "build/motecam-stdin", "rgb888", "200", "160", "2000"
    pictures = list(decode_all(shell(*command, input=colour_photo().tobytes() * 2), "linear"))
    expected = decode(encode(colour_photo(), budget=2000, effort=0), "linear")
    assert len(pictures) == 2 and all(np.abs(p - expected.astype(int)).mean() < 1 for p in pictures)
    cut = subprocess.run(command, input=b"abc", capture_output=True)
    assert cut.returncode == 1 and b"inside a frame" in cut.stderr


@pytest.fixture
def translate(tmp_path, monkeypatch):
    def translate(text):
        (tmp_path / "trial.py").write_text(HEAD + text)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, "trial", raising=False)
        program = Program()
        program.add(importlib.import_module("trial").trial)
        return program.text()

    return translate


@pytest.mark.parametrize(
    "line",
    [
        "x = 0.5",
        "x = x / 2",
        "x = [1, 2]",
        "x = 1 << 40 if 0 < x < 9 else 4294967296",
        "x = len(data)",
        "x = x or 1",
        "x = data",
        "data[0] = 1",
        "y = data[1:2]",
        "x, y = 1, 2",
        "for y in data: pass",
        "for y in range(9, 0, -1): x += y",
        "for y in range(9): y += 1",
        "if x: return 1",
        "assert x > 0",
    ],
)
def test_what_is_outside_the_subset_fails_with_its_file_and_line(translate, line):
    with pytest.raises(MotecamError, match=r"trial\.py:6: outside the kernel subset"):
        translate(f"def trial(x: int, data: ConstU8) -> int:\n    {line}\n    return x\n")


def test_a_missing_annotation_fails(translate):
    with pytest.raises(MotecamError, match=r"trial\.py:5: .*annotate"):
        translate("def trial(x) -> int:\n    return x\n")


def test_pythons_precedence_scopes_and_loop_bounds_survive(translate):
    text = translate(
        "def trial(x: int, data: U8) -> int:\n"
        "    for y in range(data[0]):\n"
        "        if x & 1 == 0:\n"
        "            signed = x - (y - 1) << 2\n"
        "        data[0] = signed\n"
        "    return x\n"
    )
    assert "y_stop = data[0]; y < y_stop" in text and "(x & 1) == 0" in text
    assert "{\n    int32_t signed_ = 0;" in text and "signed_ = (x - (y - 1)) << 2;" in text


def test_firmware_can_borrow_and_end_its_clip_within_the_budget(motecam):
    require("gcc")
    motecam("export", "c", "-o", ".", "--scheme", "ordered-video", "--raw", "gray8")
    program = FED_BACK.replace(".budget = 900", ".buffer = 2, .budget = 300")
    ending = "if (count == 5 && motecam_end_clip_in(encoder, 4) != 0) return 1;"
    Path("main.c").write_text(re.sub(r"if \(count == 5\).*", ending, program))
    shell("gcc", *STRICT, UNOPTIMISED, "main.c", "motecam.c", "-o", "node")
    frames = b"".join(frame.tobytes() for frame in moving_square(9))
    sizes = list(map(len, split_pictures(shell("./node", input=b"\0" + frames))))
    assert sum(sizes[:5]) > 5 * 300 and 0.97 * 9 * 300 < sum(sizes) <= 9 * 300
