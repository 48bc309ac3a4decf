"""Say what a .mote stream holds."""

import argparse
import json

from encoder_node.commands.flags import add_link_flag, add_model_flag
from encoder_node.errors import MotecamError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a .mote file, exported packets, or -"
    )
    parser.add_argument("--json", action="store_true")
    add_link_flag(parser, "also say how many messages and how much airtime it takes")
    add_model_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    from decoder_server.commands.inputs import Inputs
    from decoder_server.stream.summary import in_words, summarise_stream
    from decoder_server.uplinks.files import chunks_in
    from encoder_node.coding.bundle import Bundle
    from encoder_node.link.presets import PRESETS

    bundle = Bundle(arguments.model)
    try:
        inputs = Inputs(arguments.files)
        files = [file for name in inputs.names for file in inputs.files_of(name)]
        whole = summarise_stream(chunks_in(files), bundle, PRESETS.get(arguments.link))
    except MotecamError as error:
        raise MotecamError(f"{arguments.files[0]}: {error}") from None
    if arguments.json:
        print(json.dumps(whole, indent=1))
        return
    print(*map(in_words, whole["pictures"]), sep="\n")
    if whole["unreadable_pictures"]:
        print(f"and {whole['unreadable_pictures']} more whose descriptions were all lost")
