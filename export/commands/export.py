"""Write the node as a C99 library for Arduino, PlatformIO, ESP-IDF, Zephyr and CMake."""

import argparse
from functools import partial
from pathlib import Path

from encoder_node import typed
from encoder_node.coding.schemes import SCHEMES
from encoder_node.commands.flags import add_model_flag, raw_format
from encoder_node.files.writing import write_output
from encoder_node.kernels.core.features import FEATURES
from encoder_node.kernels.format.blocks.heads import MAX_EFFORT
from encoder_node.picture.layout import FORMATS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("language", choices=["c"])
    parser.add_argument("-o", dest="output", type=Path, required=True, metavar="DIR")
    add_list = partial(parser.add_argument, nargs="+", action="extend")
    add_list("--scheme", **typed.choice(SCHEMES), help="the schemes to include (default: all)")
    add_list(
        "--raw",
        type=raw_format,
        choices=FORMATS,
        metavar="FORMAT",
        help="the pixel formats to include, named as for encode (default: all)",
    )
    add_list(
        "--without",
        **typed.choice(FEATURES),
        default=[],
        help="features to leave out, for a smaller program",
    )
    parser.add_argument(
        "--effort",
        type=typed.whole_number,
        choices=range(MAX_EFFORT + 1),
        default=MAX_EFFORT,
        help="the highest effort to include (default %(default)s)",
    )
    add_model_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    from encoder_node.coding.bundle import Bundle
    from export.c.library import library_files

    schemes = [scheme for name, scheme in SCHEMES.items() if name in (arguments.scheme or SCHEMES)]
    formats = arguments.raw or list(FORMATS)
    files = library_files(
        schemes, formats, Bundle(arguments.model), arguments.without, arguments.effort
    )
    for name, text in files.items():
        write_output(arguments.output / name, text.encode())
    print(f"wrote {', '.join(scheme.name for scheme in schemes)} to {arguments.output}")
