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
    from decoder_server.stream.sequence import Sequence
    from decoder_server.stream.summary import in_words, share_unsent, summarise
    from encoder_node.bundle import Bundle

    bundle = Bundle(arguments.model)
    try:
        with open_input(arguments.file) as file:
            sequence = Sequence(read_chunks(file), bundle)
            summaries = [
                summarise(p) | {"blocks_unsent": share_unsent(p, bundle)} for p in sequence
            ]
    except MotecamError as error:
        raise MotecamError(f"{arguments.file}: {error}") from None
    unreadable = sequence.unreadable
    if arguments.json:
        whole = {"bytes": sequence.size, "unreadable_pictures": unreadable, "pictures": summaries}
        print(json.dumps(whole, indent=1))
        return
    print(*map(in_words, summaries), sep="\n")
    if unreadable:
        print(f"and {unreadable} more whose descriptions were all lost")
