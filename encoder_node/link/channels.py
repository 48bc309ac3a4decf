"""One class for each kind of link. Each carries packets and messages, or raises OSError."""

import logging
import select
import socket
import ssl
import time
from collections import deque
from contextlib import suppress
from typing import Any

from encoder_node.errors import MotecamError
from encoder_node.link.address import open_serial
from encoder_node.link.route import Route
from encoder_node.link.tls import client_context
from encoder_node.wire.messages import Kind, Message, parse_message
from encoder_node.wire.packets import Deframer, frame

TIMEOUT_SECONDS = 60  # in which nothing moves
UDP_KBPS = 1000  # datagrams have no flow control, so some pace is needed
SERIAL_BITS_PER_BYTE = 10
IDLE_LINE_SECONDS = 0.1  # after which noise may have come on a serial line
MOST_HEARD = 1024  # messages
READ_BYTES = 4096
WRITE_BYTES = 1024  # TLS shows the server nothing until a whole write has come
DENIAL_SECONDS = 0.25  # that a link's first datagram waits, in case the server objects
log = logging.getLogger(__name__)


class Channel:
    linger_seconds = 0.0  # after the node's last word, in which a request may yet come
    is_framed = True  # and not a link of datagrams
    _line: Any  # its socket or its serial port

    def __init__(self, route: Route, default_kbps: float | None = None) -> None:
        self.route = route
        self.heard: deque[Message] = deque(maxlen=MOST_HEARD)  # from this node's server, for it
        self.free_at = 0.0  # when the link's pace allows the next message
        kbps = route.kbps or default_kbps
        self._seconds_per_byte = 8 / (1000 * kbps) if kbps else 0
        self._deframer = Deframer()
        self._moved_at = time.monotonic()

    def send_packet(self, raw: bytes) -> None:
        raise NotImplementedError

    def tell(self, kind: Kind, payload: bytes) -> None:
        """Send a message that is not a packet."""
        raise NotImplementedError

    def paced(self, data: bytes) -> None:
        preset, now = self.route.pace, time.monotonic()
        if self.free_at > now:
            self.rest(self.free_at - now)
        seconds = preset.seconds_for(len(data)) if preset else len(data) * self._seconds_per_byte
        self.free_at = max(self.free_at, now) + seconds
        self.write(data)

    def rest(self, seconds: float) -> None:
        time.sleep(seconds)

    def listen(self) -> None:
        """Collect what the server has said, without waiting. Raises MotecamError at a denial."""
        route = self.route
        for _ in range(MOST_HEARD):
            if not (data := self.read_now()):
                return
            self._moved_at = time.monotonic()
            raws = self._deframer.feed(data) if self.is_framed else [data]
            for message in filter(None, map(parse_message, raws)):
                if message.kind == Kind.DENIED:
                    words = message.payload[:300].decode(errors="replace")
                    raise MotecamError(f"{route.address} refused this node: {words}")
                if route.is_answer(message) and message.name in ("", route.node):
                    self.heard.append(message)

    def check_moving(self) -> None:
        """While an answer is awaited. Only a reliable link can tell silence from a fault."""

    def fileno(self) -> int:
        return self._line.fileno()

    def read_now(self) -> bytes:
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._line.close()


class SharedChannel(Channel):
    """A link that may lose anything."""

    linger_seconds = DENIAL_SECONDS
    _has_cut = False

    def send_packet(self, raw: bytes) -> None:
        datagrams = self.route.datagrams_of(raw)
        if len(datagrams) > 1 and not self._has_cut:
            self._has_cut = True
            log.warning(
                "warning: packets that exceed --packet-size go in pieces, which doubles their "
                "losses; encode them smaller, or give the node a shorter name"
            )
        for datagram in datagrams:
            self.transmit(datagram)

    def tell(self, kind: Kind, payload: bytes) -> None:
        for datagram in self.route.telling(kind, payload):
            self.transmit(datagram)

    def transmit(self, datagram: bytes) -> None:
        self.paced(datagram)


class SerialChannel(SharedChannel):
    def __init__(self, route: Route) -> None:
        super().__init__(route, route.address.port * 8 / SERIAL_BITS_PER_BYTE / 1000)
        self._line = open_serial(route.address, TIMEOUT_SECONDS)
        self._line.write_timeout = TIMEOUT_SECONDS

    def transmit(self, datagram: bytes) -> None:
        if time.monotonic() > self.free_at + IDLE_LINE_SECONDS:
            self.write(b"\0")  # parts it from whatever came before
        self.paced(frame(datagram))

    def read_now(self) -> bytes:
        return self._line.read(self._line.in_waiting)

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), WRITE_BYTES):
            self._line.write(data[start : start + WRITE_BYTES])


class UdpChannel(SharedChannel):
    is_framed = False

    def __init__(self, route: Route) -> None:
        super().__init__(route, UDP_KBPS)
        address = route.address
        family, kind, _, _, peer = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_DGRAM
        )[0]
        self._line = socket.socket(family, kind)
        self._line.connect(peer)  # so that a closed port is reported
        self._patience = DENIAL_SECONDS

    def transmit(self, datagram: bytes) -> None:
        """It does not count as sent if it is known to have been turned away."""
        self.paced(datagram)
        select.select([self], [], [], self._patience)
        self._patience = 0
        self.listen()

    def read_now(self) -> bytes:
        try:
            return self._line.recv(READ_BYTES, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        self._line.send(data)


class TcpChannel(Channel):
    def __init__(self, route: Route) -> None:
        super().__init__(route)
        address = route.address
        context = client_context(route.authority) if address.kind == "tls" else None
        self._line = socket.create_connection((address.host, address.port), TIMEOUT_SECONDS)
        self._line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if context:
            self._line = context.wrap_socket(self._line, server_hostname=address.host)
        self._line.setblocking(False)
        name = frame(route.message(Kind.CARRY, b"", True)) if route.node else b""
        self.write(b"\0" + name + frame(route.message(Kind.MOVING, b"")))

    def send_packet(self, raw: bytes) -> None:
        self.paced(frame(self.route.message(Kind.CARRY, raw) if self.route.secret else raw))

    def tell(self, kind: Kind, payload: bytes) -> None:
        self.paced(frame(self.route.message(kind, payload)))

    def check_moving(self) -> None:
        if time.monotonic() - self._moved_at >= TIMEOUT_SECONDS:
            raise TimeoutError(f"nothing has moved for {TIMEOUT_SECONDS} seconds")

    def read_now(self) -> bytes:
        try:
            data = self._line.recv(READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return b""
        if not data:
            raise ConnectionError("the server closed the connection")
        return data

    def write(self, data: bytes) -> None:
        """A full buffer is no fault, so long as the server says that bytes are reaching it."""
        self._moved_at = time.monotonic()
        while data:
            try:
                data = data[self._line.send(data[:WRITE_BYTES]) :]
                self._moved_at = time.monotonic()
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                self.check_moving()
                select.select([self], [self], [], 1)
                self.listen()
            except (BrokenPipeError, ConnectionResetError):
                with suppress(OSError):
                    self.listen()  # the server may have said why
                raise
