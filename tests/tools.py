"""Programs from outside Python that some tests need."""

import os
import shutil

import pytest


def require(*programs):
    """Skips the test where one is missing, except in CI, which installs them all."""
    missing = [program for program in programs if not shutil.which(program)]
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")
