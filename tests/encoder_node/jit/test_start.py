"""The cache of machine code, and what a run loads."""

import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode
from encoder_node.coding.schemes import SCHEMES
from encoder_node.jit import cache, loading
from encoder_node.jit.fingerprint import fingerprint
from encoder_node.kernels.blocks.quantizer import sampling
from encoder_node.kernels.blocks.transform import partitioning
from encoder_node.kernels.core import arithmetic, state
from encoder_node.kernels.format.blocks import rows as ordered
from tests.support.tools import GOLDEN
from tests.test_promises import WITHOUT

CODE = b"machine code"
IS_ROOT = os.geteuid() == 0
NOBODY = 65534


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "temporary_folder", lambda: tmp_path / "spare")
    monkeypatch.setattr(cache, "UNKEPT", [])
    return tmp_path / "motecam"


def builds(key="key", seconds=0.0):
    """How often asking for the code has it built."""
    calls = []

    def build():
        calls.append(time.sleep(seconds))
        return CODE

    assert cache.cached("unit", key, build) == CODE
    return len(calls)


def test_code_is_built_once_for_each_key(folder):
    assert [builds(), builds(), builds("other"), builds()] == [1, 0, 1, 0]


def test_runs_that_start_together_build_once(folder):
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda _: builds(seconds=0.2), range(4))) == 1


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:-1], lambda b: b[:-1] + b"\0"])
def test_a_torn_file_is_built_again(folder, damage):
    builds()
    (file,) = folder.glob("*.o")
    file.write_bytes(damage(file.read_bytes()))
    assert [builds(), builds()] == [1, 0]


def test_a_file_under_another_name_is_not_believed(folder):
    builds()
    (folder / "unit-key.o").rename(folder / "unit-other.o")
    assert builds("other") == 1


@pytest.mark.parametrize("target", ["", "unit-key.o"])
@pytest.mark.parametrize("fault", [0o775, 0o757, "owner"])
def test_what_others_can_write_is_not_loaded(folder, caplog, target, fault):
    builds()
    if fault != "owner":
        (folder / target).chmod(fault)
    elif IS_ROOT:
        os.chown(folder / target, NOBODY, NOBODY)
    else:
        pytest.skip("only root can give a file away")
    assert [builds(), builds()] == [1, 0]
    assert "other users can write" in caplog.text


def test_a_loose_umask_makes_nothing_unsafe_and_a_tight_one_nothing_unreadable(folder):
    for key, mask in ("loose", 0), ("tight", 0o077):
        before = os.umask(mask)
        builds(key)
        os.umask(before)
        assert (folder / f"unit-{key}.o").stat().st_mode & 0o777 == 0o644
    assert folder.stat().st_mode & 0o777 == 0o755


def test_a_read_only_disk_is_read_and_says_what_it_cannot_keep(folder, monkeypatch, caplog):
    builds()
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert [builds(), builds("other"), builds("other")] == [0, 1, 1]
    assert "cannot be kept" in caplog.text and cache.UNKEPT


def test_old_versions_do_not_pile_up(folder):
    for key in range(10):
        builds(str(key))
    assert len(list(folder.glob("*.o"))) == cache.VERSIONS_KEPT and builds("9") == 0


@pytest.mark.parametrize(
    ("where", "name", "value"),
    [
        (vars(sampling), "THRESHOLD", 1),
        (vars(ordered.LENGTH_CLASS), "values", (0,) * 17),
        (state.Mark.__annotations__, "spare", int),
        (vars(arithmetic.clamp), "inline", False),
        (vars(sampling), "clamp", arithmetic.ratio),
    ],
)
def test_the_key_follows_the_source(monkeypatch, where, name, value):
    kernels = SCHEMES["ordered"].kernels
    before = fingerprint(kernels)
    monkeypatch.setitem(where, name, value)
    assert fingerprint(kernels) != before


def test_the_key_follows_the_processor_and_not_the_process():
    kernels = SCHEMES["ordered"].kernels
    assert fingerprint(kernels, "one") != fingerprint(kernels, "another")
    program = f"from {__name__} import *; print(fingerprint(SCHEMES['ordered'].kernels))"
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert output.strip() == fingerprint(kernels)


def test_if_the_fast_route_breaks_the_usual_one_gives_the_same(folder, monkeypatch, caplog):
    def break_down(*_):
        raise AttributeError("numba has moved this")

    stream = (GOLDEN / "ordered.mote").read_bytes()
    expected = decode(stream, "linear")
    monkeypatch.setattr("encoder_node.jit.linking.object_code", break_down)
    monkeypatch.setattr(loading, "_machine_code", loading._machine_code.__wrapped__)
    assert np.array_equal(decode(stream, "linear"), expected)
    row, plain = np.arange(16, dtype=np.int32) ** 3, list(np.arange(16) ** 3)
    (compiled,) = loading.machine_code("row", partitioning.transform_line).values()
    compiled(row.ctypes.data, 2, 4)
    partitioning.transform_line(plain, 2, 4)
    assert row.tolist() == plain and "numba has moved this" in caplog.text


def test_after_compile_no_command_needs_numba(motecam):
    status, output, _ = motecam("compile", "--scheme", "ordered")
    assert status == 0 and re.findall(r"^\S+(?=:)", output, re.M) == ["ordered", "ordered-video"]
    photo = GOLDEN / "ordered.png"
    for words in ["encode", photo, "-o", "a.mote"], ["decode", "a.mote", "-o", "a.png"]:
        done = subprocess.run([sys.executable, "-c", WITHOUT, "numba", *words], capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
    assert Image.open("a.png").size == Image.open(photo).size


def test_a_run_that_compiles_says_so_with_no_terminal(folder):
    command = [sys.executable, "-m", "encoder_node", "info", Path(GOLDEN, "learned.mote")]
    first, second = (subprocess.run(command, capture_output=True, check=True) for _ in range(2))
    assert first.stderr.startswith(b"motecam: compiling the learned parser") and not second.stderr
