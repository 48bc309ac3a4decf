"""Reconstruct pictures and clips from .mote streams.

A clip gives a.y4m. A stream of several stills gives a.png, a-2.png, a-3.png and so on, and so does
a clip if OUT names a picture file. A .tif or .npy file has a thermal picture in its own units.
"""

import argparse

from decoder_server.jobs.pool import add_pool_flags, job_count, open_pool
from decoder_server.methods.table import AUTO, METHOD_NAMES
from encoder_node import typed
from encoder_node.commands.flags import add_model_flag
from encoder_node.files.batches import is_folder, pair_outputs

EXTRA = "server"
SMALLEST_POOLED_BATCH = 8  # starting processes takes longer than decoding fewer pictures


def add_method_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        type=typed.one_of(METHOD_NAMES),
        choices=METHOD_NAMES,
        default=AUTO,
        help="(default %(default)s: the best that takes about a second)",
    )


def add_size_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--as-sent", action="store_true", help="keep the size that was coded, and do not enlarge"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="IN",
        help=".mote files, exported packets, folders of them, or -",
    )
    parser.add_argument(
        "-o", dest="output", required=True, metavar="OUT", help="a file, a folder/ or -"
    )
    add_method_flag(parser)
    add_size_flag(parser)
    add_model_flag(parser)
    add_pool_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from decoder_server.commands.inputs import Inputs
    from decoder_server.jobs.batch import FileDecoder
    from encoder_node.coding.bundle import Bundle

    inputs = Inputs(arguments.inputs)
    pairs = pair_outputs(inputs.names, arguments.output, ".png", inputs.streams_in)
    bundle = Bundle(arguments.model)
    jobs = job_count(arguments.jobs)
    if arguments.jobs is None and len(pairs) < SMALLEST_POOLED_BATCH:
        jobs = 1
    with open_pool(jobs, arguments.scheduler) as pool:
        how = arguments.method, bundle, not is_folder(arguments.output), arguments.as_sent
        return FileDecoder(pool, *how, inputs.files_of).run(pairs)
