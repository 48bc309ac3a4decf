"""Say what a .mote stream holds."""

import argparse
import json

from encoder_node.commands.flags import add_model_flag
from encoder_node.errors import MotecamError
from encoder_node.files.reading import open_input, read_chunks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .mote file, or -")
    parser.add_argument("--json", action="store_true")
    add_model_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    from decoder_server.stream.summary import in_words, summarise_stream
    from encoder_node.bundle import Bundle

    bundle = Bundle(arguments.model)
    try:
        with open_input(arguments.file) as file:
            whole = summarise_stream(read_chunks(file), bundle)
    except MotecamError as error:
        raise MotecamError(f"{arguments.file}: {error}") from None
    if arguments.json:
        print(json.dumps(whole, indent=1))
        return
    print(*map(in_words, whole["pictures"]), sep="\n")
    if whole["unreadable_pictures"]:
        print(f"and {whole['unreadable_pictures']} more whose descriptions were all lost")
