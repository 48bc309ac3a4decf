"""Count what encoding costs the node, by running the real kernels.

As in firmware, only a JPEG is shrunk unless --scale says so.
"""

import argparse
import json
from dataclasses import replace
from itertools import islice
from typing import Any

from encoder_node import typed
from encoder_node.commands.flags import add_encode_flags, add_raw_flags, inputs_from
from encoder_node.errors import MotecamError
from encoder_node.files.reading import open_input
from firmware_sim.targets.toolchain import TARGETS

EXTRA = "sim"
CLIP_FRAMES = 4  # of a clip, the first few are counted
PROFILE_LINES = 8
CHEN = "Chen 2020, at 256x256"
SHARES = {
    "planning_multiply_percent": ("planning adds {:.2f}% to the probe's multiplications", CHEN),
    "planning_add_percent": ("planning adds {:.2f}% to the probe's additions", CHEN),
    "quantizer_multiply_percent": (
        "quantizing and coding add {:.2f}% to the sampling's multiplications",
        "Entropy 2024, at a subrate of 0.1",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a picture, a clip, raw frames, or -")
    parser.add_argument("--target", **typed.choice(TARGETS), help="also run the C build, emulated")
    parser.add_argument("--json", action="store_true")
    add_encode_flags(parser)
    add_raw_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from firmware_sim.costs import Job, measure_costs

    arguments.effort = arguments.effort or 0  # as in C
    if arguments.raw != "jpeg":
        arguments.scale = arguments.scale or 1
    inputs = inputs_from(arguments)
    try:
        with open_input(arguments.input) as file:
            reel = inputs.read(file, arguments.input)
            first = list(islice(reel.frames, CLIP_FRAMES if reel.fps else 1))
    except MotecamError as error:
        raise MotecamError(f"{arguments.input}: {error}") from None
    photo, labels, _ = first[0]
    options = replace(
        inputs.options, fps=reel.fps, levels=photo.levels if photo.layout.is_deep else None
    )
    job = Job([frame.photo.pixels for frame in first], photo.layout, options, inputs.bundle, labels)
    costs = measure_costs(job, arguments.target)
    if arguments.json:
        print(json.dumps(costs, indent=1))
    else:
        _print_operations(costs)
        if arguments.target:
            _print_target(costs)
    return int(not costs.get("bit_exact", True))


def _print_operations(costs: dict[str, Any]) -> None:
    print("{width}x{height}, scheme {scheme}, {frames} frame(s), {bytes} bytes\n".format(**costs))
    print(f"{'stage':<18}{'additions':>14}{'multiplications':>17}{'comparisons':>14}")
    for stage, counts in costs["stages"].items():
        print(
            f"{stage:<18}"
            + "{additions:14,}{multiplications:17,}{comparisons:14,}".format(**counts)
        )
    print()
    for key, (sentence, paper) in SHARES.items():
        budget = costs["paper_budgets"].get(key)
        print(sentence.format(costs[key]) + (f" ({paper}: {budget}%)" if budget else ""))


def _print_target(costs: dict[str, Any]) -> None:
    print("\n{target}, {compiler} -O2, emulated (instructions are not cycles)".format(**costs))
    print("{instructions_per_pixel:.1f} instructions per pixel".format(**costs))
    for function, count in list(costs["profile"].items())[:PROFILE_LINES]:
        print(f"  {count:6.1f}  {function}")
    print(
        "RAM {ram_bytes} bytes beside the input: state {state_bytes}, stack {stack_bytes}".format(
            **costs
        )
    )
    print("flash {flash_bytes} bytes".format(**costs))
    print("the same bytes as numba" if costs["bit_exact"] else "NOT the same bytes as numba")
