"""Where the tests find the project's files, and programs from outside Python."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GOLDEN = ROOT / "tests/golden"


def require(*programs):
    """Skips the test where one is missing, except in CI, which installs them all."""
    missing = [program for program in programs if not shutil.which(program)]
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")
