import os

# Test workers share the cores, so a library's idle threads must not spin on them.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OMP_WAIT_POLICY": "PASSIVE"}

import pytest
from hypothesis import settings

import decoder_server  # noqa: F401  (it turns off onnxruntime's telemetry)
from encoder_node.cli import main
from encoder_node.log import show_log

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
show_log()


@pytest.fixture
def motecam(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its status, output and error lines."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        captured = capsys.readouterr()
        lines = [line for line in captured.err.splitlines() if "compiling the" not in line]
        return status, captured.out, lines

    return run
