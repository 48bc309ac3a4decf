"""The CPU that an idle watcher takes, on a folder whose files have all been sent."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from common import print_head, print_row

FOLDERS = 20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=20000)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--settling", type=int, default=15, help="seconds before those")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        card, spool = Path(root, "card"), Path(root, "spool")
        files = [card / f"{n % FOLDERS}" / f"{n}.jpg" for n in range(arguments.files)]
        for file in files:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()
        spool.mkdir()
        lines = (json.dumps({str(file): [0, file.stat().st_mtime_ns]}) for file in files)
        (spool / "seen.jsonl").write_text("\n".join(lines))
        # Nothing is sent, so the link is never opened.
        words = ["send", card, "--spool", spool, "--to", f"serial://{os.devnull}"]
        with subprocess.Popen([sys.executable, "-m", "encoder_node", *words]) as watcher:
            time.sleep(arguments.settling)
            share = psutil.Process(watcher.pid).cpu_percent(arguments.seconds)
            assert watcher.poll() is None
            watcher.kill()
    print_head("files", "% of one core")
    print_row(arguments.files, share, digits=1)


if __name__ == "__main__":
    main()
