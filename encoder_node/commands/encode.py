"""Encode pictures and clips as .mote streams that fit a byte budget.

A Y4M file is a clip, and so is a folder of pictures, in the order of their names.
"""

import argparse

from encoder_node.commands.flags import add_encode_flags, add_raw_flags, source_from
from encoder_node.files.batches import pair_outputs, run_batch
from encoder_node.files.reading import STANDARD
from encoder_node.files.writing import open_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="IN", help="pictures, Y4M files, folders, or -"
    )
    parser.add_argument(
        "-o", dest="output", required=True, metavar="OUT", help="a file, a folder/ or -"
    )
    add_encode_flags(parser)
    add_raw_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    pairs = pair_outputs(arguments.inputs, arguments.output, ".mote")
    source = source_from(arguments)
    source.patient = arguments.output != STANDARD

    def convert(name: str, target: str) -> None:
        if target != STANDARD:
            source.restart()
        streams = source.streams(name)
        first = next(streams)
        with open_output(target) as write:
            write(first)
            for stream in streams:
                write(stream)

    return run_batch(pairs, convert) | (source.skipped > 0)
