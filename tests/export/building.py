"""Exports the C library, and builds programs with it."""

import re
import subprocess
from pathlib import Path

from encoder_node.cli import main
from tests.support.tools import ROOT

SOURCES = Path(__file__).parent / "c"
UNOPTIMISED = "-DMOTECAM_KEEP_OPTIMISATION"  # the library would ask for -O2, which takes longer
MANUAL = ROOT / "docs" / "firmware.md"


def shell(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")[-3000:]
    return done.stdout


def export(folder, *flags):
    assert main(["export", "c", "-o", str(folder), *flags]) == 0
    return folder


def snippets():
    return re.findall(r"```c\n(.*?)```", MANUAL.read_text(), re.DOTALL)
