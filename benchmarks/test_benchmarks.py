"""Runs each script to its end on tiny input, so that none rots. `make benchmarks` calls this."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from PIL import Image

from benchmarks import papers
from tests.support.pictures import colour_photo, gray_photo, moving_square, y4m_file
from tests.support.tools import require

FOLDER = Path(__file__).parent
PATIENCE = 600
# The peer of `start.py` is this release again, and keeps the usual cache so as not to compile.
USUAL_CACHE = f"NUMBA_CACHE_DIR={os.environ.get('NUMBA_CACHE_DIR', '')}"
PEER = shlex.join(["env", USUAL_CACHE, sys.executable, "-m", "encoder_node"])

HELPERS = {"clips.py", "common.py", "serving.py", Path(__file__).name}
RUNS = (
    "abcs.py small --bpp 1 --cases 'nothing adapts'",
    "dpcm.py small",
    "field.py photos",
    "firmware.py photos --only YUYV",
    "firmware.py photos --only ordered-video --clip clips/square.y4m",
    "fleet.py --nodes 10",
    "fleet.py --nodes 5 --dask 1",
    "jpeg_in.py photos --size 320 240",
    "large_photo.py photos/face.jpg --files 1",
    "learned.py photos --bpp 0.2",
    "learned_ablation.py train --every 1 --steps 1",
    "load.py --nodes 3 --rounds 2",
    "long_run.py --pictures 5 10 --rounds 1",
    "loss.py photos",
    "method_speed.py --side 64 --memory linear",
    "methods.py small --subrate 0.1",
    "mun.py small --only face",
    "one_pass.py clips/square.y4m",
    "papers.py . --only rate_control.py",
    "planner.py photos --every 1 --scheme dpcm --method linear --bpp 0.5 --subrate 0.1",
    "quality.py photos --bpp 0.5",
    "rate_control.py photos",
    "repair.py --pictures 3",
    "restart.py --nodes 11",
    "rrcvs.py clips --clips square",
    "speed.py small/face.png",
    f"start.py small/face.png {shlex.quote(PEER)} --rounds 1",
    "uplinks.py photos",
    "video.py clips/square.y4m --bpp 0.25",
    "watching.py --files 20 --settling 2 --seconds 1",
    "year.py --days 0.2",
)
PROGRAMS = {
    "fleet.py": ["mosquitto"],
    "uplinks.py": ["mosquitto"],
    "video.py": ["ffmpeg"],
    "year.py": ["gcc"],
}


@pytest.fixture
def inputs(tmp_path):
    pictures = {
        "photos/face.jpg": colour_photo(160, 192),
        "small/face.png": colour_photo(192, 192)[::2, ::2],
        "train/face.png": colour_photo(),
        "train/man.png": gray_photo(),
        "bsd68/man.png": gray_photo(),
        "kodak/face.png": colour_photo(),
    }
    for name, pixels in pictures.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        Image.fromarray(pixels).save(tmp_path / name)
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips/square.y4m").write_bytes(y4m_file(moving_square(6)))
    return tmp_path


def run(line, folder):
    """Its status, output and errors. No server that it started outlives it."""
    script, *arguments = shlex.split(line)
    require(*PROGRAMS.get(script, ()))
    command = sys.executable, FOLDER / script, *arguments
    # Scripts share the cores, so a library's idle threads must not spin on them.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    output, errors = folder / "output", folder / "errors"
    with output.open("w") as out, errors.open("w") as err:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=out, stderr=err, process_group=0
        )
    try:
        return process.wait(PATIENCE), output.read_text(), errors.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def test_every_script_is_in_the_table():
    files = {str(file.relative_to(FOLDER)) for file in FOLDER.rglob("*.py")}
    assert files == {line.split()[0] for line in RUNS} | HELPERS


@pytest.mark.parametrize("line", RUNS, ids=lambda line: line.split()[0])
def test_a_script_ends_and_prints_figures(line, inputs):
    status, output, errors = run(line, inputs)
    assert status == 0 and "Traceback" not in errors, errors
    tables = re.findall(r"^(?:\|---)+\|\n((?:\|.*\n)*)", output, re.MULTILINE)
    assert tables, output
    for rows in tables:
        assert re.search(r" \| -?\d", rows) and not re.search(r"\b(nan|inf)\b", rows), output


def test_the_flags_that_papers_passes_are_tried():
    """Its own row makes only the cheapest of its runs."""
    tried = {(script, word) for script, *words in map(str.split, RUNS) for word in words}
    for script, _, *words in map(str.split, papers.RUNS):
        assert {(script, word) for word in words if word.startswith("--")} <= tried


def test_papers_names_the_missing_folders_before_it_starts(inputs):
    expected = "papers.py: . has no folder classic512, set11, video\n"
    assert run("papers.py .", inputs) == (1, "", expected)
