"""What every service's message is turned into, and helpers for reading one."""

import base64
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from encoder_node.kernels.format.packets import CHECK_BYTES, MAX_PACKET
from encoder_node.link.address import NODE_NAME
from encoder_node.wire.packets import MESSAGE_ROOM

LARGEST_PAYLOAD = MAX_PACKET + MESSAGE_ROOM
LARGEST_MESSAGE = 1 << 18  # bytes, with what the service says of every gateway
Event = dict[str, Any]


class BadUplink(Exception):
    cause = "malformed uplink"


class Oversized(BadUplink):
    cause = "oversized uplink"


class Reception(NamedTuple):
    """What the network says of a packet's arrival."""

    rssi: float | None = None  # dBm, at the best gateway
    snr: float | None = None  # dB
    network_time: str | None = None


class Uplink(NamedTuple):
    device: str | None  # as a node's name
    payload: bytes
    f_port: int | None = None
    reception: Reception | None = None
    identity: tuple[str, str] | None = None  # the service, and what tells its devices apart


class Downlink(NamedTuple):
    topic: str
    message: bytes


class Service(NamedTuple):
    marks: tuple[str, ...]  # an event of this service has one of these fields
    read: Callable[[Event], Uplink | None]  # None for another kind of event
    # From the uplink's topic, a port and a payload. None if the topic is not the service's own.
    downlink: Callable[[str, int, bytes], Downlink | None] | None = None


def field(event: object, kind: type, *path: str) -> Any:
    """None if it is absent."""
    for name in path:
        if event is not None and not isinstance(event, dict):
            raise BadUplink(f"its {'.'.join(path)} is not inside an object")
        event = event.get(name) if event else None
    if event is not None and type(event) is not kind:
        raise BadUplink(f"its {'.'.join(path)} is of the wrong type")
    return event


def checked(payload: bytes) -> bytes:
    if len(payload) > LARGEST_PAYLOAD:
        raise Oversized(f"its payload has {len(payload)} bytes; the limit is {LARGEST_PAYLOAD}")
    if len(payload) <= CHECK_BYTES:
        raise BadUplink("its payload is too short to be a packet")
    return payload


def from_base64(text: str) -> bytes:
    """Protobuf's JSON allows either alphabet, with or without padding."""
    try:
        bare = text.strip().rstrip("=")
        return base64.b64decode(bare + "=" * (-len(bare) % 4), b"-_", validate=True)
    except ValueError:
        raise BadUplink("its payload is not base64") from None


def from_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise BadUplink("its payload is not hex") from None


def device_name(*choices: str | None) -> str | None:
    """The first that can name a node as it is; or else the last, made fit."""
    given = [choice for choice in choices if choice]
    fitted = re.sub(r"[^A-Za-z0-9._-]+", "-", "".join(given[-1:]))[-64:].lstrip("._-")
    return next(filter(NODE_NAME.fullmatch, [*given, fitted]), None)


def identity_of(service: str, *parts: str | None) -> tuple[str, str] | None:
    return (service, "/".join(map(str, parts))) if all(parts) else None


def best(gateways: Iterable[object], name: str) -> float | None:
    values = (gateway.get(name) for gateway in gateways if isinstance(gateway, dict))
    numbers = (value for value in values if isinstance(value, int | float))
    return max((number for number in numbers if -1000 < number < 1000), default=None)


def utc_time(moment: object) -> str | None:
    """From ISO 8601 or Unix seconds. A time that cannot be read costs no packet."""
    with suppress(ValueError, OverflowError, OSError):
        if isinstance(moment, str):
            time = datetime.fromisoformat(moment)
            return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC).isoformat()
        if isinstance(moment, int | float) and 0 < moment < math.inf:
            return datetime.fromtimestamp(moment, UTC).isoformat()
    return None
