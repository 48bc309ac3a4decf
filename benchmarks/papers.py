"""Regenerates every table of docs/papers.md, in about two hours.

DATA holds the folders bsd68, classic512, kodak, set11, train and video.
"""

import argparse
import subprocess
import sys
from pathlib import Path

# A script, its folder, and its flags.
RUNS = (
    "rate_control.py bsd68",
    "rate_control.py kodak",
    "planner.py bsd68 --every 4",
    "planner.py bsd68 --every 4 --scheme dpcm",
    "planner.py bsd68 --every 23 --method nlr --bpp 0.3 0.75 --subrate",
    "dpcm.py classic512",
    "mun.py classic512",
    "methods.py set11",
    "learned.py bsd68",
    "learned_ablation.py train --every 2",
    "abcs.py set11",
    "rrcvs.py video",
)


def main():
    runs = [run.split() for run in RUNS]
    scripts = sorted({script for script, *_ in runs})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--only", nargs="+", choices=scripts, default=scripts, metavar="SCRIPT")
    arguments = parser.parse_args()
    data, runs = arguments.data, [run for run in runs if run[0] in arguments.only]
    # All at once, and not an hour into the run.
    if missing := sorted({folder for _, folder, *_ in runs if not (data / folder).is_dir()}):
        sys.exit(f"{parser.prog}: {data} has no folder {', '.join(missing)}")
    for script, folder, *flags in runs:
        print("\n#", script, folder, *flags, flush=True)
        command = sys.executable, Path(__file__).with_name(script), data / folder, *flags
        if status := subprocess.call(command):
            sys.exit(f"{parser.prog}: {script} ended with status {status} on {data / folder}")


if __name__ == "__main__":
    main()
