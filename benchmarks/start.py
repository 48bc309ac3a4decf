"""What a whole command costs, cold and warm, beside another release's in the same run.

Each gets an empty cache of compiled code, and the two take turns.
"""

import argparse
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory


def cost(command, folder):
    """Seconds by the clock, seconds of CPU, and peak megabytes."""
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    process = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path, help="768x512, such as one of Kodak's")
    parser.add_argument("peer", type=shlex.split, help="the other release's motecam command")
    parser.add_argument("--rounds", type=int, default=9, help="of the later runs")
    arguments = parser.parse_args()
    commands = [sys.executable, "-P", "-m", "encoder_node"], arguments.peer
    steps = {
        "encode": [arguments.photo.resolve(), "-o", "a.mote", "--bpp", "0.5"],
        "decode": ["a.mote", "-o", "a.png"],
    }
    rows = {}
    with TemporaryDirectory() as ours, TemporaryDirectory() as theirs:
        turns = list(zip(commands, (ours, theirs), strict=True))
        for step, words in steps.items():
            for name, rounds in ("first", 1), ("later", arguments.rounds):
                runs = [[cost([*c, step, *words], f) for c, f in turns] for _ in range(rounds)]
                sides = zip(*runs, strict=True)
                rows[f"{name} {step}"] = [list(map(median, zip(*s, strict=True))) for s in sides]

    from common import print_head, print_row  # only now, or a child's peak would be this one's

    print_head("run", "seconds", "peer's", "ratio", "ratio of CPU", "MB", "peer's")
    for name, (own, peer) in rows.items():
        ratios = own[0] / peer[0], own[1] / peer[1]
        print_row(name, own[0], peer[0], *ratios, round(own[2]), round(peer[2]))


if __name__ == "__main__":
    main()
