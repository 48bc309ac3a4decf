"""A year of 30 pictures a day on a simulated LoRaWAN network, with the real server and senders.

A fifth is lost each way, and each end restarts every other day.
"""

import argparse
import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from common import print_head, print_row

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.class_a import Scenario, c_library, simulate

CASES = {
    "send": {},
    "send, a tenth as busy": {"pictures_a_day": 3},
    "send, clips of 5 frames": {"burst": 5},
    "send, no downlinks": {"downlinks": 0},
    "30 outboxes": {"outboxes": 30},
    "30 outboxes, no downlinks": {"outboxes": 30, "downlinks": 0},
    "one outbox": {"outboxes": 1, "questions": 4},
    "one outbox, a tenth as busy": {"outboxes": 1, "questions": 8, "pictures_a_day": 3},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    print_head("camera", "whole, %", "bytes", "unconfirmed", "downlinks a day", "longest wait, h")
    with TemporaryDirectory() as place:
        with redirect_stdout(io.StringIO()):
            library = c_library(Path(place, "c"))
        for name in arguments.cases:
            scenario = Scenario(arguments.days, **CASES[name])
            with TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
                found = simulate(Path(folder), scenario, arguments.seed, library)
            unconfirmed = f"{found.pictures - found.endings['stored']} of {found.pictures}"
            figures = 100 * found.whole, found.cost, unconfirmed, found.downlinks_a_day
            print_row(name, *figures, found.longest_wait)


if __name__ == "__main__":
    main()
