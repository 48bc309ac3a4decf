"""The URLs of links, and serial ports as a microcontroller needs them opened."""

import ipaddress
import re
import socket
from dataclasses import dataclass
from typing import Any
from urllib.parse import SplitResult, parse_qs, unquote, urlsplit

from encoder_node.errors import MotecamError

DEFAULT_BAUD = 115200
NODE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
FORMS = "tcp://HOST:PORT, tls://HOST:PORT, udp://HOST:PORT, mqtt://HOST:PORT/TOPIC"
FORMS += " or serial:///dev/ttyUSB0?baud=115200"
MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}
LINKS = "tcp", "tls", "udp", "serial", *MQTT_PORTS
_TOPIC = re.compile(r"(?:(?:[^+#/\0]*|\+)/)*(?:[^+#/\0]*|[+#])")


@dataclass(frozen=True)
class Address:
    kind: str
    host: str  # or the serial device
    port: int  # or the baud rate
    node: str | None = None  # what a server calls the node on a serial port
    topic: str = ""
    f_port: int | None = None  # the one LoRaWAN port to take from that topic

    def __str__(self) -> str:
        if self.kind == "serial":
            return f"serial://{self.host}?baud={self.port}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.kind}://{host}:{self.port}" + f"/{self.topic}" * bool(self.topic)

    def is_local(self) -> bool:
        if self.kind == "serial":
            return True
        try:
            found = socket.getaddrinfo(self.host, None)
        except (OSError, UnicodeError):
            raise MotecamError(f"{self}: there is no such host") from None
        return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


def parse_address(url: str, kinds: tuple[str, ...] = LINKS) -> Address:
    """With no host, loopback."""
    try:
        parts = urlsplit(url, allow_fragments=False)  # in a topic, # is a wildcard
        if parts.scheme in MQTT_PORTS and parts.scheme in kinds:
            return _mqtt_address(parts)
        if parts.scheme == "serial" and (parts.netloc or parts.path):
            query = {key: values[-1] for key, values in parse_qs(parts.query).items()}
            baud, node = int(query.pop("baud", DEFAULT_BAUD)), query.pop("node", None)
            if 0 < baud < 1 << 31 and not query:
                return Address(
                    "serial", unquote(parts.netloc + parts.path), baud, node and check_name(node)
                )
        elif parts.scheme in kinds and parts.port is not None and parts.path in ("", "/"):
            return Address(parts.scheme, parts.hostname or "127.0.0.1", parts.port)
    except MotecamError:
        raise
    except ValueError:
        pass
    raise MotecamError(f"cannot use {url!r}; write {FORMS if 'tcp' in kinds else 'HOST:PORT'}")


def _mqtt_address(parts: SplitResult) -> Address:
    if parts.username is not None:
        raise MotecamError(
            "other users can read a command's words; give the broker's user and password in "
            "--mqtt-login FILE, or in MOTECAM_MQTT_USER and MOTECAM_MQTT_PASSWORD"
        )
    topic, query = unquote(parts.path[1:]), parse_qs(parts.query, strict_parsing=bool(parts.query))
    f_port = int(query.pop("f_port")[-1]) if "f_port" in query else None
    if not topic or not _TOPIC.fullmatch(topic) or query or f_port not in (None, *range(1, 256)):
        raise ValueError
    port = parts.port or MQTT_PORTS[parts.scheme]
    return Address(parts.scheme, parts.hostname or "127.0.0.1", port, None, topic, f_port)


def check_name(name: str) -> str:
    if not NODE_NAME.fullmatch(name):
        raise MotecamError(
            f"{name!r} cannot name a node; use up to 64 letters, digits, dots, dashes and "
            "underscores, starting with a letter or a digit"
        )
    return name


def open_serial(address: Address, timeout: float) -> Any:
    import serial

    # Flow control would swallow bytes 0x11 and 0x13, and raising DTR or RTS resets many boards.
    port = serial.Serial(None, address.port, timeout=timeout, xonxoff=False, exclusive=True)
    port.dtr = port.rts = False
    port.port = address.host
    try:
        port.open()
    except ValueError as error:
        raise OSError(str(error)) from None
    return port
