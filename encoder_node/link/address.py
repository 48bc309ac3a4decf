"""The URLs of links, and serial ports as a microcontroller needs them opened."""

import ipaddress
import re
import socket
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from encoder_node.errors import MotecamError

DEFAULT_BAUD = 115200
NODE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
FORMS = "tcp://HOST:PORT, tls://HOST:PORT, udp://HOST:PORT or serial:///dev/ttyUSB0?baud=115200"


@dataclass(frozen=True)
class Address:
    kind: str
    host: str  # or the serial device
    port: int  # or the baud rate
    node: str | None = None  # what a server calls the node on a serial port

    def __str__(self) -> str:
        if self.kind == "serial":
            return f"serial://{self.host}?baud={self.port}"
        return f"{self.kind}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def is_local(self) -> bool:
        if self.kind == "serial":
            return True
        try:
            found = socket.getaddrinfo(self.host, None)
        except (OSError, UnicodeError):
            raise MotecamError(f"{self}: there is no such host") from None
        return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


def parse_address(url: str, kinds: tuple[str, ...] = ("tcp", "tls", "udp", "serial")) -> Address:
    """With no host, loopback."""
    try:
        parts = urlsplit(url)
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
