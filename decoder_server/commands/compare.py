"""Measure motecam beside JPEG, JPEG 2000, WebP and AVIF on your own photos.

Each is shrunk to whatever size gives it the best picture within the budget.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

from decoder_server.commands.decode import add_method_flag
from encoder_node import typed
from encoder_node.commands.flags import add_coding_flags, options_from
from encoder_node.errors import MotecamError
from encoder_node.files.batches import run_batch
from encoder_node.files.reading import read_input
from encoder_node.files.writing import write_output

EXTRA = "server"
PLOT_FORMATS = ("png", "svg", "pdf")
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="IN", help="picture files, or folders of them")
    budgets = parser.add_mutually_exclusive_group()
    budgets.add_argument("--bytes", dest="sizes", type=typed.whole_number, nargs="+", metavar="N")
    budgets.add_argument(
        "--bpp",
        dest="rates",
        type=typed.real_number,
        nargs="+",
        default=[0.1, 0.25, 0.5, 1.0],
        metavar="R",
        help="(default %(default)s)",
    )
    parser.add_argument(
        "-o",
        dest="output",
        type=Path,
        default="compare.png",
        metavar="PLOT",
        help="(default %(default)s)",
    )
    add_coding_flags(parser)
    add_method_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from decoder_server.evaluation.comparison import Comparison
    from decoder_server.evaluation.peers import PEERS
    from encoder_node.files.listing import pictures_in
    from encoder_node.inputs.readers.choosing import read_picture
    from encoder_node.inputs.readers.pictures import to_gray

    format = arguments.output.suffix.lower().lstrip(".")
    if format not in PLOT_FORMATS:
        raise MotecamError(f"the plot's name must end in one of {', '.join(PLOT_FORMATS)}")
    files = [
        f
        for source in map(Path, arguments.inputs)
        for f in (pictures_in(source) if source.is_dir() else [source])
    ]
    if arguments.output.resolve() in (file.resolve() for file in files):
        raise MotecamError(f"{arguments.output} is among the inputs; choose another name with -o")
    if not files:
        raise MotecamError(f"there are no pictures in {', '.join(arguments.inputs)}")
    options = options_from(arguments)
    budgets = [replace(options, budget=size) for size in sorted(set(arguments.sizes or ()))]
    budgets = budgets or [replace(options, bpp=bpp) for bpp in sorted(set(arguments.rates))]
    comparison = Comparison(budgets, arguments.method, arguments.model)
    for name in sorted(PEERS.keys() - comparison.peers.keys()):
        log.warning(f"this Pillow cannot write {name}, so it is left out; upgrade Pillow")

    def add(source: str, _: str) -> None:
        pixels = read_picture(read_input(source), arguments.levels)
        comparison.add(to_gray(pixels) if arguments.gray else pixels)

    status = run_batch(tqdm([(str(file), "") for file in files], leave=False, disable=None), add)
    if comparison.points:
        print(comparison.table())
        write_output(arguments.output, comparison.plot(format))
        print(f"saved {arguments.output}")
    return status
