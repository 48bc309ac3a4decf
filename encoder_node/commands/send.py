"""Encode pictures and send them to a server, over serial, TCP, UDP or MQTT.

SOURCE is picture, video or .mote files, one folder to watch, or - for standard input. A clip in a
file plays at its frame rate, so that the server's feedback comes in time.
Pictures wait in a spool on disk. Over TCP, or with --confirm, each stays there until the server
says that it has stored all of it. One that is unconfirmed holds up no other.
"""

import argparse
import logging
import math
import random
import threading
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from encoder_node import typed
from encoder_node.commands.flags import (
    add_broker_flags,
    add_encode_flags,
    add_raw_flags,
    inputs_from,
)
from encoder_node.errors import MotecamError, explain
from encoder_node.files.batches import run_batch
from encoder_node.files.reading import STANDARD, read_input

if TYPE_CHECKING:
    from encoder_node.coding.options import Options
    from encoder_node.inputs.source import Source
    from encoder_node.link.route import Route
    from encoder_node.sending.spool import Spool

USUAL_HEARTBEAT = 3600
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="SOURCE")
    link = parser.add_argument_group("the link")
    link.add_argument(
        "--to",
        required=True,
        metavar="URL",
        help="tcp://, tls://, udp://, serial://, mqtt:// or mqtts://",
    )
    link.add_argument(
        "--node", metavar="NAME", help="(default: the server names it by its address)"
    )
    link.add_argument("--keys", type=Path, metavar="FILE", help="holds this node's name and key")
    add_broker_flags(link)
    link.add_argument(
        "--link-kbps",
        type=typed.real_number,
        metavar="K",
        help="the pace (default: the baud rate; 1000 on UDP)",
    )
    link.add_argument(
        "--spool", type=Path, metavar="DIR", help="(default: under ~/.local/state/motecam)"
    )
    link.add_argument(
        "--spool-bytes",
        type=typed.whole_number,
        default=1 << 26,
        metavar="N",
        help="(default %(default)s)",
    )
    link.add_argument(
        "--give-up",
        type=typed.real_number,
        metavar="SECONDS",
        help="stop if the link stays down, or the server silent, this long",
    )
    link.add_argument(
        "--confirm",
        action="store_true",
        help="on serial, UDP and MQTT: keep each picture, and send what the server lacks of it",
    )
    link.add_argument(
        "--request-bytes",
        type=typed.whole_number,
        default=10_000,
        metavar="N",
        help="the most in a day for the server's requests for more (default %(default)s)",
    )
    link.add_argument("--once", action="store_true", help="send what a folder holds, and stop")
    triggers = parser.add_argument_group("for a camera that stands still")
    triggers.add_argument(
        "--burst",
        type=typed.real_number,
        metavar="SECONDS",
        help="photos that were taken at most this far apart go as one clip",
    )
    triggers.add_argument(
        "--on-change", action="store_true", help="send only the pictures in which something changed"
    )
    triggers.add_argument(
        "--heartbeat",
        type=typed.real_number,
        metavar="SECONDS",
        help=f"with --on-change, send one this often all the same (default {USUAL_HEARTBEAT})",
    )
    add_encode_flags(parser)
    add_raw_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from encoder_node.inputs.source import Source, encode_detail
    from encoder_node.inputs.triggers import Triggers
    from encoder_node.sending.originals import Originals
    from encoder_node.sending.spool import Spool, default_spool
    from encoder_node.sending.transmitter import Transmitter

    inputs = inputs_from(arguments, sending=True)
    source = Source(inputs, random.getrandbits(31))
    _check_triggers(arguments, inputs.options)
    route = _route(arguments, inputs.options.packet_size)
    inputs.options = replace(inputs.options, wrapping=route.wrapping)
    folders = [Path(name).resolve() for name in arguments.inputs if Path(name).is_dir()]
    if folders and len(arguments.inputs) > 1:
        raise MotecamError("a watched folder must be the only source")
    if arguments.spool:
        spool = Spool(arguments.spool, arguments.spool_bytes)
    else:
        spool = default_spool(f"{route.address} {route.node}", arguments.spool_bytes)
    folder = folders[0] if folders else None
    limit, detail = arguments.request_bytes, partial(encode_detail, inputs)
    originals = Originals(spool.folder, folder, limit, detail, spool.siblings)
    if arguments.burst is not None or arguments.on_change:
        heartbeat = (arguments.heartbeat or USUAL_HEARTBEAT) if arguments.on_change else None
        file = spool.folder / "triggers.cache"
        source.triggers = Triggers(inputs.options, inputs.bundle, arguments.burst, heartbeat, file)
        inputs.bursts = arguments.burst is not None
    statuses = []

    def spool_input(name: str) -> None:
        for number, stream in enumerate(source.streams(name, folder)):
            if number == 0 and not source.is_in_clip and Path(name).is_file():
                originals.note(stream, name, inputs.options.crop)
            spool.add(stream, live=name == STANDARD)

    def fill() -> None:
        try:
            if folder:
                statuses.append(_spool_folder(folder, source, spool, spool_input, arguments.once))
            else:
                statuses.append(_spool_files(arguments.inputs, spool, spool_input))
        except OSError as error:
            log.warning(explain(error))
        finally:
            spool.finish()

    with closing(spool):
        transmitter = Transmitter(route, spool, arguments.give_up, originals)
        source.feedback, source.paced = transmitter.feedback, not folders
        threading.Thread(target=fill, daemon=True).start()
        has_delivered = transmitter.run()
    return int(statuses != [0] or not has_delivered)


def _check_triggers(arguments: argparse.Namespace, options: "Options") -> None:
    for flag in "burst", "heartbeat":
        seconds = getattr(arguments, flag)
        if seconds is not None and not 0 < seconds < math.inf:
            raise MotecamError(f"--{flag} must be above 0, not {seconds}")
    if arguments.heartbeat and not arguments.on_change:
        raise MotecamError("--heartbeat is for --on-change; give both")
    if arguments.burst and (not options.coding.adapts or options.gop == 1):
        raise MotecamError("only the video of scheme ordered takes bursts; leave out --burst")


def _spool_files(names: list[str], spool: "Spool", spool_input: Callable[[str], None]) -> int:
    from encoder_node.files.streams import split_pictures

    def encode(name: str, _: str) -> None:
        if Path(name).suffix.lower() != ".mote":
            return spool_input(name)
        for stream in split_pictures(read_input(name)):
            spool.add(stream, live=False)

    return run_batch(((name, "") for name in names), encode) | (spool.unwritten > 0)


def _spool_folder(
    folder: Path, source: "Source", spool: "Spool", spool_input: Callable[[str], None], once: bool
) -> int:
    from encoder_node.sending.ledger import Ledger, Stamp
    from encoder_node.sending.watching import Watcher

    def encode(name: str, stamp: Stamp) -> None:
        # A file that is spooled twice, around a power cut, is then one picture to the server.
        source.number = zlib.crc32(ascii((str(Path(name).relative_to(folder)), stamp)).encode())
        try:
            spool_input(name)
        except OSError:
            source.restart()  # a clip must not build on a frame that was never sent
            raise

    own, *others = (place / "seen.jsonl" for place in (spool.folder, *spool.siblings()))
    return Watcher(folder, Ledger(own, others), encode, source.inputs.suffixes).run(once)


def _route(arguments: argparse.Namespace, packet_size: int | None) -> "Route":
    from encoder_node.link.address import MQTT_PORTS, check_name, parse_address
    from encoder_node.link.mqtt import NO_LOGIN, check_plain_topic, read_login
    from encoder_node.link.presets import PRESETS
    from encoder_node.link.route import SHARED_LINKS, Route
    from encoder_node.link.secrets import read_secrets

    address = parse_address(arguments.to)
    if arguments.link_kbps is not None and not 0 < arguments.link_kbps < math.inf:
        raise MotecamError(f"--link-kbps must be above 0, not {arguments.link_kbps}")
    node, secret = arguments.node or address.node or "", None
    if arguments.keys:
        secrets = read_secrets(arguments.keys)
        node = node or (next(iter(secrets)) if len(secrets) == 1 else "")
        if node not in secrets:
            raise MotecamError(f"give --node one of the names in {arguments.keys}")
        secret = secrets[node]
    check_plain_topic(address)
    is_mqtt = address.kind in MQTT_PORTS
    login = read_login(arguments.mqtt_login, arguments.tls_ca) if is_mqtt else NO_LOGIN
    limit = packet_size if address.kind in SHARED_LINKS else None
    link = arguments.link_kbps, arguments.tls_ca, limit, arguments.confirm
    node = node and check_name(node)
    return Route(address, node, secret, *link, PRESETS.get(arguments.link), login)
