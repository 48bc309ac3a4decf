"""A short seeded run of the fuzzer's targets, and streams that claim too much."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from decoder_server import MotecamError, decode
from decoder_server.stream.claims import TRUSTED_PIXELS
from encoder_node import encode
from encoder_node.coding.schemes import SCHEMES
from tests.fuzz import targets
from tests.support import checked_parsers
from tests.support.pictures import colour_photo, forge

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
from encoder_node.cli import main
sys.exit(main(["decode", "a.mote", "-o", "a.png"]))
"""
LARGE = {4: 0x0A, 5: 0, 6: 0x08, 7: 0}  # 2560x2048
HUGE = {4: 0x20, 5: 0, 6: 0x20, 7: 0}  # 8192x8192


@pytest.mark.parametrize("target", [targets.streams, targets.framing, targets.clips])
def test_mutations_give_a_picture_or_a_refusal(target, monkeypatch):
    monkeypatch.setattr("decoder_server.stream.bodies.run_parser", checked_parsers.run_parser)
    chance = random.Random(0)
    for seed in targets.seeds()[target] * 12:
        data = bytearray(seed)
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(data) if chance.random() < 0.6 else 30)
            data[at : at + chance.choice([1, 1, 1, 0, 9])] = chance.randbytes(1)
        target(bytes(data))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_huge_claim_on_a_few_bytes_is_refused(scheme):
    with pytest.raises(MotecamError, match="claims a 2560x2048"):
        decode(forge(encode(colour_photo(), 0.25, scheme), LARGE))


def test_a_huge_claim_is_refused_under_a_memory_cap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.mote").write_bytes(forge(encode(colour_photo()), HUGE))
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "may have 2048 MB" in line and not Path("a.png").exists()


def test_a_huge_flat_picture_of_a_few_bytes_is_no_forgery():
    flat = np.full((2048, TRUSTED_PIXELS // 2048 + 64), 128, np.uint8)
    stream = encode(flat, scheme="multiscale", subrate=1e-4, bit_depth=1)
    assert len(stream) < 100 and np.array_equal(decode(stream, "linear"), flat)
