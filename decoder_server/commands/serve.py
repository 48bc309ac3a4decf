"""Receive pictures from many nodes, store and decode them, and show them on a web page."""

import argparse
import math
from pathlib import Path

from decoder_server.commands.decode import add_method_flag, add_size_flag
from decoder_server.jobs.pool import add_pool_flags, job_count
from decoder_server.service import limits
from encoder_node import typed
from encoder_node.commands.flags import add_model_flag
from encoder_node.errors import MotecamError
from encoder_node.log import TIMED, show_log

EXTRA = "server"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        nargs="+",
        action="extend",
        required=True,
        metavar="URL",
        help="tcp://:7070 is loopback; also tls://, udp:// and serial://",
    )
    parser.add_argument("-o", dest="output", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--http", metavar="HOST:PORT", help="serve the page there; :8080 is loopback"
    )
    parser.add_argument(
        "--timeout",
        type=typed.real_number,
        default=10,
        metavar="SECONDS",
        help="show an incomplete picture after this much silence; later packets still "
        "join it (default %(default)s)",
    )
    parser.add_argument(
        "--max-pixels",
        type=typed.whole_number,
        metavar="N",
        help=f"of a decoded picture (default: {limits.DEFAULT_PIXELS} as coded)",
    )
    parser.add_argument(
        "--no-feedback", action="store_true", help="speak only when asked, as on a half-duplex line"
    )
    security = parser.add_argument_group("beyond loopback")
    security.add_argument(
        "--keys", type=Path, metavar="FILE", help="lines of a node's name and key"
    )
    security.add_argument("--insecure", action="store_true", help="take pictures from anyone")
    security.add_argument("--token", type=Path, metavar="FILE", help="holds the page's password")
    security.add_argument("--tls-cert", type=Path, metavar="FILE", help="for tls:// and the page")
    security.add_argument("--tls-key", type=Path, metavar="FILE", help="if not in the certificate")
    add_method_flag(parser)
    add_size_flag(parser)
    add_model_flag(parser)
    add_pool_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    import asyncio

    from decoder_server.service.credentials import Credentials
    from decoder_server.service.server import Configuration, serve
    from encoder_node.bundle import Bundle
    from encoder_node.link.address import parse_address

    if not 0 < arguments.timeout < math.inf or (
        arguments.max_pixels is not None and arguments.max_pixels < 1
    ):
        raise MotecamError("--timeout and --max-pixels must be above 0")
    links = [parse_address(url) for url in arguments.listen]
    page = parse_address(f"http://{arguments.http}", ("http",)) if arguments.http else None
    for link in links:
        if not (link.is_local() or arguments.keys or arguments.insecure):
            raise MotecamError(f"other machines can reach {link}; give --keys FILE, or --insecure")
        if link.kind == "tls" and not arguments.tls_cert:
            raise MotecamError(f"{link} needs --tls-cert")
    if page and not page.is_local() and not arguments.token:
        raise MotecamError(f"other machines can reach {page}; give --token FILE")
    configuration = Configuration(
        links=links,
        page=page,
        folder=arguments.output,
        credentials=Credentials(
            arguments.keys, arguments.token, arguments.tls_cert, arguments.tls_key
        ),
        feedback=not arguments.no_feedback,
        timeout=arguments.timeout,
        max_pixels=arguments.max_pixels,
        as_sent=arguments.as_sent,
        method=arguments.method,
        bundle=Bundle(arguments.model),
        jobs=job_count(arguments.jobs),
        scheduler=arguments.scheduler,
    )
    show_log(TIMED)
    try:
        asyncio.run(serve(configuration, lambda lines: print(*lines, sep="\n", flush=True)))
    finally:
        show_log()
