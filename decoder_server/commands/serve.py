"""Receive pictures from many nodes, store and decode them, and show them on a web page."""

import argparse
import math
from pathlib import Path

from decoder_server.commands.decode import add_method_flag, add_size_flag
from decoder_server.jobs.pool import add_pool_flags, job_count
from decoder_server.service import limits
from encoder_node import typed
from encoder_node.commands.flags import add_broker_flags, add_model_flag
from encoder_node.errors import MotecamError
from encoder_node.log import TIMED, show_log

EXTRA = "server"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        nargs="+",
        action="extend",
        default=[],
        metavar="URL",
        help="tcp://:7070 is loopback; also tls://, udp://, serial://, mqtt:// and mqtts://",
    )
    parser.add_argument("-o", dest="output", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--http",
        metavar="HOST:PORT",
        help="serve the page and the webhooks there; :8080 is loopback",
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
    keeping = parser.add_argument_group("with neither of these, nothing is deleted")
    keeping.add_argument(
        "--keep-pictures",
        type=typed.whole_number,
        metavar="SIZE",
        help="such as 5GB; beyond it, the least used PNGs are deleted, and decoded again on demand",
    )
    keeping.add_argument(
        "--keep-streams",
        type=typed.duration,
        metavar="AGE",
        help="such as 90d; older pictures are deleted for good",
    )
    services = parser.add_argument_group("for LoRaWAN and satellite services, and other programs")
    add_broker_flags(services)
    services.add_argument(
        "--f-port",
        type=typed.whole_number,
        metavar="N",
        help="ignore uplinks on other LoRaWAN ports",
    )
    services.add_argument(
        "--downlinks",
        type=typed.whole_number,
        default=limits.DOWNLINKS,
        metavar="N",
        help="the most messages to a node in a day, by MQTT (default %(default)s)",
    )
    services.add_argument(
        "--notify",
        action="append",
        default=[],
        metavar="URL",
        help="post or publish each finished picture's record there; may be repeated",
    )
    security = parser.add_argument_group("beyond loopback")
    security.add_argument(
        "--keys", type=Path, metavar="FILE", help="lines of a node's name and key"
    )
    security.add_argument("--insecure", action="store_true", help="take pictures from anyone")
    security.add_argument("--token", type=Path, metavar="FILE", help="holds the page's password")
    security.add_argument(
        "--uplink-token", type=Path, metavar="FILE", help="holds that of the webhooks"
    )
    security.add_argument("--tls-cert", type=Path, metavar="FILE", help="for tls:// and the page")
    security.add_argument("--tls-key", type=Path, metavar="FILE", help="if not in the certificate")
    add_method_flag(parser)
    add_size_flag(parser)
    add_model_flag(parser)
    add_pool_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    import asyncio

    from decoder_server.service.credentials import Credentials
    from decoder_server.service.decoding.notices import check_url
    from decoder_server.service.server import Configuration, serve
    from encoder_node.coding.bundle import Bundle
    from encoder_node.link.address import MQTT_PORTS, parse_address
    from encoder_node.link.mqtt import read_login
    from encoder_node.link.tls import client_context

    if not 0 < arguments.timeout < math.inf or (
        arguments.max_pixels is not None and arguments.max_pixels < 1
    ):
        raise MotecamError("--timeout and --max-pixels must be above 0")
    links = [parse_address(url) for url in arguments.listen]
    page = parse_address(f"http://{arguments.http}", ("http",)) if arguments.http else None
    if not (links or page):
        raise MotecamError("give --listen URL, or for webhooks --http HOST:PORT")
    if arguments.f_port not in (None, *range(1, 256)) or arguments.downlinks < 0:
        raise MotecamError("--f-port must be from 1 to 255, and --downlinks at least 0")
    if (arguments.keep_pictures or 0) < 0:
        raise MotecamError("--keep-pictures must be 0 or more")
    login = read_login(arguments.mqtt_login, arguments.tls_ca)
    for url in arguments.notify:
        check_url(url)
        client_context(login.authority)
    for link in links:
        is_mqtt = link.kind in MQTT_PORTS
        if not (
            (is_mqtt and login.user) or arguments.keys or arguments.insecure or link.is_local()
        ):
            cures = "--mqtt-login FILE, " * is_mqtt + "--keys FILE, or --insecure"
            raise MotecamError(f"other machines can reach {link}; give {cures}")
        if link.kind == "tls" and not arguments.tls_cert:
            raise MotecamError(f"{link} needs --tls-cert")
    if page and not page.is_local() and not arguments.token:
        raise MotecamError(f"other machines can reach {page}; give --token FILE")
    configuration = Configuration(
        links=links,
        page=page,
        folder=arguments.output,
        credentials=Credentials(
            arguments.keys,
            arguments.token,
            arguments.tls_cert,
            arguments.tls_key,
            arguments.uplink_token,
        ),
        feedback=not arguments.no_feedback,
        timeout=arguments.timeout,
        max_pixels=arguments.max_pixels,
        as_sent=arguments.as_sent,
        method=arguments.method,
        bundle=Bundle(arguments.model),
        jobs=job_count(arguments.jobs),
        scheduler=arguments.scheduler,
        login=login,
        f_port=arguments.f_port,
        downlinks=0 if arguments.no_feedback else arguments.downlinks,
        notify=arguments.notify,
        keep_pictures=arguments.keep_pictures,
        keep_streams=arguments.keep_streams,
    )
    show_log(TIMED)
    try:
        asyncio.run(serve(configuration, lambda lines: print(*lines, sep="\n", flush=True)))
    finally:
        show_log()
