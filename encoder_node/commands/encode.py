"""Encode pictures as .mote streams that fit a byte budget."""

import argparse

from encoder_node.commands.flags import add_encode_flags, options_from
from encoder_node.files import STANDARD, pair_outputs, read_input, run_batch, write_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="IN", help="picture files, or -")
    parser.add_argument(
        "-o", dest="output", required=True, metavar="OUT", help="a file, a folder/ or -"
    )
    add_encode_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from encoder_node.bundle import Bundle
    from encoder_node.encoder import Camera
    from encoder_node.inputs.pictures import read_picture

    pairs = pair_outputs(arguments.inputs, arguments.output, ".mote")
    camera = Camera(options_from(arguments), Bundle(arguments.model))
    numbers = iter(range(len(pairs)))

    def convert(source: str, target: str) -> None:
        number = next(numbers) if target == STANDARD else 0
        write_output(target, camera.encode(read_picture(read_input(source)), number))

    return run_batch(pairs, convert)
