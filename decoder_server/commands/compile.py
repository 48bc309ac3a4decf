"""Compile for this machine now, so that no later run has to wait for it.

Run it after installing or upgrading. As the install's owner, it serves every user of the install.
"""

import argparse
from importlib.util import find_spec

from encoder_node import typed
from encoder_node.coding.schemes import SCHEMES, Scheme

SERVER_NEEDS = "scipy", "onnxruntime", "skimage", "threadpoolctl"
SAMPLE_SIDE = 48


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheme",
        nargs="+",
        action="extend",
        type=typed.one_of(SCHEMES),
        choices=SCHEMES,
        metavar="S",
        help=f"any of {', '.join(SCHEMES)} (default: all)",
    )


def run(arguments: argparse.Namespace) -> int:
    from decoder_server.stream.bodies import compiled_parser
    from decoder_server.stream.parsers import PARSERS
    from encoder_node.coding.jpeg_reader import jpeg_code
    from encoder_node.coding.runner import code_of
    from encoder_node.jit.cache import UNKEPT

    jpeg_code()
    is_server = all(map(find_spec, SERVER_NEEDS))
    # A scheme's clips may be coded by another, which its user need not know of.
    wanted = (name for own in arguments.scheme or SCHEMES for name in (own, SCHEMES[own].video))
    for name in dict.fromkeys(filter(None, wanted)):
        for variant in SCHEMES[name].efforts:
            code_of(variant)
            compiled_parser(PARSERS[variant.stem].kernel)
        if is_server:
            _run_methods(SCHEMES[name])
        print(f"{name}: encoder, parser{' and methods' * is_server} are ready", flush=True)
    return int(bool(UNKEPT))


def _run_methods(scheme: Scheme) -> None:
    """numba compiles their loops when it first sees their arguments."""
    import numpy as np

    from decoder_server import decode
    from decoder_server.methods.table import METHODS
    from encoder_node import encode

    noise = np.random.default_rng(0).integers(0, 256, (SAMPLE_SIDE, SAMPLE_SIDE, 3), np.uint8)
    stream = encode(noise, 4, scheme.name)
    for method in METHODS:
        if method.sensing == scheme.sensing:
            decode(stream, method.name)
