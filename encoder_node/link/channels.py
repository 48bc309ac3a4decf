"""One class for each kind of link. Each sends a picture's packets, or raises OSError."""

import os
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from encoder_node.errors import MotecamError
from encoder_node.kernels.framing import CHECK_BYTES
from encoder_node.link.address import Address, open_serial
from encoder_node.link.messages import CHALLENGE_BYTES, Kind, pack_message, parse_message
from encoder_node.wire import Deframer, frame, parse_packet

TIMEOUT_SECONDS = 60
UDP_KBPS = 1000  # datagrams have no flow control, so some pace is needed
SERIAL_BITS_PER_BYTE = 10
MOST_FEEDBACK = 1024  # messages kept for the encoder
READ_BYTES = 4096


class PictureRefused(Exception):
    """The server will never take this picture."""


@dataclass(frozen=True)
class Route:
    address: Address
    node: str = ""
    key: bytes | None = None
    kbps: float | None = None
    authority: Path | None = None  # a certificate to trust for TLS


class Channel:
    def __init__(self, route: Route, default_kbps: float | None = None) -> None:
        self.route = route
        kbps = route.kbps or default_kbps
        self._seconds_per_byte = 8 / (1000 * kbps) if kbps else 0
        self._free_at = 0.0
        self._deframer = Deframer()
        self.feedback: deque[bytes] = deque(maxlen=MOST_FEEDBACK)

    def send(self, packets: list[bytes]) -> None:
        """On a byte stream. The first zero parts the packets from whatever came before."""
        self.paced(b"\0" + (frame(self.message(Kind.CARRY, b"", True)) if self.route.node else b""))
        for packet in packets:
            self.paced(frame(self.message(Kind.CARRY, packet) if self.route.key else packet))

    def message(self, kind: Kind, payload: bytes, say_name: bool = False) -> bytes:
        return pack_message(kind, payload, self.route.node, self.route.key, say_name)

    def paced(self, data: bytes) -> None:
        now = time.monotonic()
        if self._free_at > now:
            time.sleep(self._free_at - now)
        self._free_at = max(self._free_at, now) + len(data) * self._seconds_per_byte
        self.write(data)

    def listen(self) -> None:
        """Collect the feedback that has come, without waiting."""
        for _ in range(MOST_FEEDBACK):
            if not (data := self.read_now()):
                return
            for raw in self.messages_in(data):
                self.hear(raw)

    def messages_in(self, data: bytes) -> Iterable[bytes]:
        return self._deframer.feed(data)

    def hear(self, raw: bytes) -> None:
        message, route = parse_message(raw), self.route
        if not message or message.kind != Kind.FEEDBACK:
            return
        if message.is_from(route.node, route.key) if route.key else not message.tag:
            self.feedback.append(message.payload)

    def read_now(self) -> bytes:
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class SerialChannel(Channel):
    def __init__(self, route: Route) -> None:
        super().__init__(route, route.address.port * 8 / SERIAL_BITS_PER_BYTE / 1000)
        self._port = open_serial(route.address, TIMEOUT_SECONDS)
        self._port.write_timeout = TIMEOUT_SECONDS

    def read_now(self) -> bytes:
        return self._port.read(self._port.in_waiting)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


class UdpChannel(Channel):
    def __init__(self, route: Route) -> None:
        super().__init__(route, UDP_KBPS)
        address = route.address
        family, kind, _, _, peer = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_DGRAM
        )[0]
        self._socket = socket.socket(family, kind)
        self._socket.connect(peer)  # so that a closed port is reported

    def send(self, packets: list[bytes]) -> None:
        for packet in packets:
            self.paced(self.message(Kind.CARRY, packet, True) if self.route.node else packet)
        if error := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(error, os.strerror(error))

    def messages_in(self, data: bytes) -> Iterable[bytes]:
        return [data]

    def read_now(self) -> bytes:
        return _read_now(self._socket)

    def write(self, data: bytes) -> None:
        self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


class TcpChannel(Channel):
    """Returns from `send` only once the server has the picture on its disk."""

    def __init__(self, route: Route) -> None:
        super().__init__(route)
        address = route.address
        context = _tls_context(route.authority) if address.kind == "tls" else None
        self._socket = socket.create_connection((address.host, address.port), TIMEOUT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            if context:
                self._socket = context.wrap_socket(self._socket, server_hostname=address.host)
        except ssl.SSLCertVerificationError as error:
            cause = f"{address}: its certificate is not trusted ({error.verify_message})"
            raise MotecamError(f"{cause}; see --tls-ca") from None

    def send(self, packets: list[bytes]) -> None:
        key = next(packet.key for packet in map(parse_packet, packets) if packet)
        question = key.to_bytes(CHECK_BYTES) + os.urandom(CHALLENGE_BYTES)
        try:
            super().send(packets)
            self.paced(frame(self.message(Kind.ASK, question)))
        except ConnectionError:
            pass  # the server may have said why before it hung up
        while data := self._socket.recv(READ_BYTES):
            messages = list(self.messages_in(data))
            for raw in messages:
                self.hear(raw)
            if any(self._is_stored(raw, question) for raw in messages):
                return
        raise ConnectionError("the server closed the connection")

    def _is_stored(self, raw: bytes, question: bytes) -> bool:
        answer, route = parse_message(raw), self.route
        if answer and answer.kind == Kind.DENIED:
            raise MotecamError(f"{route.address} refused this node: {_words(answer.payload)}")
        if not answer or not answer.payload.startswith(question):
            return False
        if route.key and not answer.is_from(route.node, route.key):
            raise MotecamError(f"{route.address} did not sign its answer; give it this node's key")
        if answer.kind == Kind.STORED:
            return True
        reason = _words(answer.payload[len(question) :])
        raise PictureRefused(reason) if answer.kind == Kind.NEVER else ConnectionError(reason)

    def read_now(self) -> bytes:
        return _read_now(self._socket)

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


CHANNELS = {"serial": SerialChannel, "udp": UdpChannel, "tcp": TcpChannel, "tls": TcpChannel}


def _read_now(link: socket.socket) -> bytes:
    patience = link.gettimeout()
    link.settimeout(0)
    try:
        return link.recv(READ_BYTES)
    except (BlockingIOError, ssl.SSLWantReadError):
        return b""
    finally:
        link.settimeout(patience)


def _tls_context(authority: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError:
        raise MotecamError(f"{authority} is not a readable PEM certificate") from None


def _words(payload: bytes) -> str:
    return payload[:300].decode(errors="replace")
