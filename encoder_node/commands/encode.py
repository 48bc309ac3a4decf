"""Encode pictures and clips as .mote streams that fit a byte budget.

A video or an animation is a clip. So is a folder of pictures, in the order of their names, unless
--stills is given.
"""

import argparse
from pathlib import Path

from encoder_node import typed
from encoder_node.commands.flags import add_encode_flags, add_raw_flags, inputs_from
from encoder_node.files import bare
from encoder_node.files.batches import pair_outputs, refuse_pictures, run_batch
from encoder_node.files.progress import with_progress
from encoder_node.files.reading import STANDARD
from encoder_node.files.writing import open_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="IN", help="pictures, videos, folders, or -")
    parser.add_argument(
        "-o", dest="output", required=True, metavar="OUT", help="a file, a folder/ or -"
    )
    parser.add_argument(
        "--stills",
        action="store_true",
        help="give each file of a folder a stream of its own, in folders that mirror it",
    )
    parser.add_argument(
        "--bare",
        **typed.choice(bare.SUFFIXES),
        help="for a modem: write each packet as a line of hex, or as a file of its own",
    )
    add_encode_flags(parser)
    add_raw_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from encoder_node.inputs.source import Source

    inputs = inputs_from(arguments)
    source = Source(inputs, patient=arguments.output != STANDARD or arguments.buffer > 0)
    folders: dict[str, Path] = {}

    def files_of(folder: Path) -> list[Path]:
        files = inputs.files_of(folder, tolerant=True)
        folders.update(dict.fromkeys(map(str, files), folder))
        return files

    form = arguments.bare or ("hex" if arguments.output.lower().endswith(".hex") else "")
    suffix = bare.SUFFIXES.get(form, ".mote")
    pairs = pair_outputs(
        arguments.inputs, arguments.output, suffix, files_of if arguments.stills else None
    )

    def convert(name: str, target: str) -> None:
        refuse_pictures(target)
        if target != STANDARD:
            source.restart()
        streams = source.streams(name, folders.get(name))
        if form == "files":
            return bare.write_packet_files(target, streams)
        streams = map(bare.hex_lines, streams) if form else streams
        first = next(streams)
        with open_output(target) as write:
            write(first)
            for stream in streams:
                write(stream)

    return run_batch(with_progress(pairs), convert) | (inputs.skipped > 0)
