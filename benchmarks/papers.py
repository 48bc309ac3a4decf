"""Regenerates every table of docs/papers.md, in about two hours.

DATA holds the folders bsd68, classic512, kodak, set11, train and video.
"""

import argparse
import subprocess
import sys
from pathlib import Path

RUNS = (
    ("rate_control.py", "bsd68"),
    ("rate_control.py", "kodak"),
    ("planner.py", "bsd68", "--every", "4"),
    ("planner.py", "bsd68", "--every", "4", "--scheme", "dpcm"),
    (
        "planner.py",
        "bsd68",
        "--every",
        "23",
        "--method",
        "nlr",
        "--bpp",
        "0.3",
        "0.75",
        "--subrate",
    ),
    ("dpcm.py", "classic512"),
    ("mun.py", "classic512"),
    ("methods.py", "set11"),
    ("learned.py", "bsd68"),
    ("learned_ablation.py", "train", "--every", "2"),
    ("abcs.py", "set11"),
    ("rrcvs.py", "video"),
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    data = parser.parse_args().data
    for script, folder, *flags in RUNS:
        print("\n#", script, folder, *flags, flush=True)
        subprocess.run(
            [sys.executable, Path(__file__).with_name(script), data / folder, *flags], check=True
        )


if __name__ == "__main__":
    main()
