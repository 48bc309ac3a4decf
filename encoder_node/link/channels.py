"""One class for each kind of link. Each sends a picture's packets, or raises OSError."""

import logging
import os
import random
import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

from encoder_node.errors import MotecamError
from encoder_node.kernels.format.packets import CHECK_BYTES
from encoder_node.link.address import open_serial
from encoder_node.link.messages import CHALLENGE_BYTES, Kind, Message, parse_message
from encoder_node.link.repair import PictureRefused, Repair, key_of
from encoder_node.link.route import Route
from encoder_node.link.tls import client_context
from encoder_node.wire import Deframer, frame

TIMEOUT_SECONDS = 60  # in which nothing moves
UDP_KBPS = 1000  # datagrams have no flow control, so some pace is needed
SERIAL_BITS_PER_BYTE = 10
MOST_HEARD = 1024  # messages kept for the encoder, and answers
READ_BYTES = 4096
WRITE_BYTES = 1024  # TLS shows the server nothing until a whole write has come
TCP_ANSWER_BYTES = 1024
SHORTEST_WAIT, LONGEST_WAIT = 0.25, 600  # seconds, before asking again
WAIT_GROWTH = 1.5  # after each silence; more suits a slow link sooner, and retries later
ASKS_PER_ATTEMPT = 8  # with no answer, after which the link is reported as down
DENIAL_SECONDS = 0.25  # that a link's first picture waits, in case the server objects
GREETING_SECONDS = 2
FEW_LACKING = 4  # packets, or a twentieth of them, which a link with few downlinks sends blind,
BLIND_COPIES = 3  # so many times
log = logging.getLogger(__name__)


class Channel:
    def __init__(self, route: Route, default_kbps: float | None = None) -> None:
        self.route = route
        kbps = route.kbps or default_kbps
        self._seconds_per_byte = 8 / (1000 * kbps) if kbps else 0
        self._free_at = 0.0
        self._deframer = Deframer()
        self._heard_at = time.monotonic()
        self._answers: deque[Message] = deque(maxlen=MOST_HEARD)
        self._denial: str | None = None
        self.feedback: deque[bytes] = deque(maxlen=MOST_HEARD)
        self.requests: deque[bytes] = deque(maxlen=MOST_HEARD)

    def send(self, packets: list[bytes], resume: bool = False) -> None:
        """With `resume`, the server may have some of them already."""
        raise NotImplementedError

    def tell(self, kind: Kind, payload: bytes) -> None:
        """Send a message that is not a packet."""
        raise NotImplementedError

    def greet(self) -> None:
        """Be heard, so that the server passes on its requests."""
        self.tell(Kind.HELLO, b"")
        any(answer.kind == Kind.HELLO for answer in self.answers_within(GREETING_SECONDS))

    def linger_seconds(self) -> float:
        """After the last picture, in which a request may yet come."""
        return 0

    def paced(self, data: bytes) -> None:
        preset, now = self.route.pace, time.monotonic()
        if self._free_at > now:
            self.rest(self._free_at - now)
        seconds = preset.seconds_for(len(data)) if preset else len(data) * self._seconds_per_byte
        self._free_at = max(self._free_at, now) + seconds * (data != b"\0" or not preset)
        self.write(data)

    def rest(self, seconds: float) -> None:
        time.sleep(seconds)

    def listen(self) -> None:
        """Collect what the server has said, without waiting."""
        for _ in range(MOST_HEARD):
            if not (data := self.read_now()):
                return
            self._heard_at = time.monotonic()
            for message in filter(None, map(parse_message, self.messages_in(data))):
                if message.kind == Kind.DENIED:
                    self._denial = _words(message.payload)
                elif message.kind not in (Kind.FEEDBACK, Kind.MORE):
                    self._answers.append(message)
                elif self.route.is_answer(message) and message.name in ("", self.route.node):
                    heard = self.feedback if message.kind == Kind.FEEDBACK else self.requests
                    heard.append(message.payload)

    def answers_within(self, seconds: float) -> Iterator[Message]:
        deadline = time.monotonic() + seconds
        while True:
            try:
                self.listen()
            except ConnectionError:
                if not (self._answers or self._denial):  # said before the server hung up
                    raise
            if self._denial is not None:
                raise MotecamError(f"{self.route.address} refused this node: {self._denial}")
            while self._answers:
                yield self._answers.popleft()
            if (left := deadline - time.monotonic()) <= 0:
                return
            select.select([self], [], [], left)

    def messages_in(self, data: bytes) -> Iterable[bytes]:
        return self._deframer.feed(data)

    def fileno(self) -> int:
        raise NotImplementedError

    def read_now(self) -> bytes:
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class SharedChannel(Channel):
    """A link that may lose anything. With `confirm`, `send` returns once the server has all."""

    waits: dict[Route, float] = {}  # noqa: RUF012  (how long answers take outlasts a channel)
    shortest_wait = SHORTEST_WAIT

    def __init__(self, route: Route, default_kbps: float) -> None:
        super().__init__(route, default_kbps)
        self._has_cut = False

    def send(self, packets: list[bytes], resume: bool = False) -> None:
        if not (resume and self.route.confirm):
            self._send_packets(packets)
        repair = Repair(packets, self.route.answer_room, random.getrandbits(8))
        answers, few = 0, max(FEW_LACKING, len(packets) // 20)
        while self.route.confirm and not repair.done:
            lacking, answers = self._ask(repair), answers + 1
            is_last = answers > 1 and repair.question.pages == 1 and len(lacking) <= few
            if self.route.has_few_downlinks and is_last:
                return self._send_packets(lacking * BLIND_COPIES)
            self._send_packets(lacking)

    def tell(self, kind: Kind, payload: bytes) -> None:
        for datagram in self.route.telling(kind, payload):
            self.transmit(datagram)

    def linger_seconds(self) -> float:
        return DENIAL_SECONDS

    def transmit(self, datagram: bytes) -> None:
        raise NotImplementedError

    def _send_packets(self, packets: list[bytes]) -> None:
        for raw in packets:
            datagrams = self.route.datagrams_of(raw)
            if len(datagrams) > 1 and not self._has_cut:
                self._has_cut = True
                log.warning(
                    "warning: packets that exceed --packet-size go in pieces, which doubles their "
                    "losses; encode them smaller, or give the node a shorter name"
                )
            for datagram in datagrams:
                self.transmit(datagram)

    def _ask(self, repair: Repair) -> list[bytes]:
        started = time.monotonic()
        for attempt in range(ASKS_PER_ATTEMPT):
            self.tell(Kind.WHAT, repair.question.pack())
            wait = self.waits.get(self.route, self.shortest_wait)
            asked = max(self._free_at, time.monotonic())
            for message in self.answers_within(asked - time.monotonic() + wait):
                is_ours = message.kind == Kind.HAVE and self.route.is_answer(message)
                if is_ours and (lacking := repair.take(message.payload)) is not None:
                    # After several askings, it may have been the last one that was answered.
                    taken = time.monotonic() - (asked if attempt else started)
                    self.waits[self.route] = min(
                        max(2 * taken, wait / 2, self.shortest_wait), LONGEST_WAIT
                    )
                    return lacking
            self.waits[self.route] = min(WAIT_GROWTH * wait, LONGEST_WAIT)
        raise TimeoutError("the server does not answer")


class SerialChannel(SharedChannel):
    def __init__(self, route: Route) -> None:
        super().__init__(route, route.address.port * 8 / SERIAL_BITS_PER_BYTE / 1000)
        self._port = open_serial(route.address, TIMEOUT_SECONDS)
        self._port.write_timeout = TIMEOUT_SECONDS

    def send(self, packets: list[bytes], resume: bool = False) -> None:
        self.paced(b"\0")  # parts the packets from whatever came before
        super().send(packets, resume)
        self._port.flush()

    def transmit(self, datagram: bytes) -> None:
        self.paced(frame(datagram))

    def fileno(self) -> int:
        return self._port.fileno()

    def read_now(self) -> bytes:
        return self._port.read(self._port.in_waiting)

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), WRITE_BYTES):
            self._port.write(data[start : start + WRITE_BYTES])

    def close(self) -> None:
        self._port.close()


class UdpChannel(SharedChannel):
    def __init__(self, route: Route) -> None:
        super().__init__(route, UDP_KBPS)
        address = route.address
        family, kind, _, _, peer = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_DGRAM
        )[0]
        self._socket = socket.socket(family, kind)
        self._socket.connect(peer)  # so that a closed port is reported
        self._patience = 0 if route.confirm else DENIAL_SECONDS

    def send(self, packets: list[bytes], resume: bool = False) -> None:
        super().send(packets, resume)
        if not self.route.confirm:
            deque(self.answers_within(self._patience), 0)
            self._patience = 0

    def transmit(self, datagram: bytes) -> None:
        self.paced(datagram)

    def messages_in(self, data: bytes) -> Iterable[bytes]:
        return [data]

    def fileno(self) -> int:
        return self._socket.fileno()

    def read_now(self) -> bytes:
        try:
            return self._socket.recv(READ_BYTES, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


class TcpChannel(Channel):
    """Returns from `send` only once the server has the picture on its disk."""

    def __init__(self, route: Route) -> None:
        super().__init__(route)
        address = route.address
        context = client_context(route.authority) if address.kind == "tls" else None
        self._socket = socket.create_connection((address.host, address.port), TIMEOUT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            if context:
                self._socket = context.wrap_socket(self._socket, server_hostname=address.host)
        except ssl.SSLCertVerificationError as error:
            cause = f"{address}: its certificate is not trusted ({error.verify_message})"
            raise MotecamError(f"{cause}; see --tls-ca") from None
        self._socket.setblocking(False)

    def send(self, packets: list[bytes], resume: bool = False) -> None:
        route = self.route
        question = key_of(packets).to_bytes(CHECK_BYTES) + os.urandom(CHALLENGE_BYTES)
        with suppress(BrokenPipeError, ConnectionResetError):  # the server may have said why
            self.paced(b"\0" + (frame(route.message(Kind.CARRY, b"", True)) if route.node else b""))
            self.paced(frame(route.message(Kind.MOVING, b"")))
            for packet in self._lacking(packets) if resume else packets:
                self.paced(frame(route.message(Kind.CARRY, packet) if route.key else packet))
            self.paced(frame(route.message(Kind.ASK, question)))
        for answer in self._answers_while_moving():
            if answer.payload.startswith(question) and answer.kind != Kind.HAVE:
                return self._check_stored(answer, _words(answer.payload[len(question) :]))
        raise TimeoutError(f"nothing has moved for {TIMEOUT_SECONDS} seconds")

    def tell(self, kind: Kind, payload: bytes) -> None:
        self.paced(b"\0" + frame(self.route.message(kind, payload, True)))

    def _lacking(self, packets: list[bytes]) -> list[bytes]:
        """All of them, if the server is too old to know the question."""
        repair, lacking = Repair(packets, TCP_ANSWER_BYTES), []
        for _ in range(repair.question.pages):
            self.paced(frame(self.route.message(Kind.WHAT, repair.question.pack())))
            answers = (m for m in self._answers_while_moving() if m.kind == Kind.HAVE)
            taken = (repair.take(m.payload) for m in answers if self.route.is_answer(m))
            if (found := next((found for found in taken if found is not None), None)) is None:
                return packets
            lacking += found
        return lacking

    def _answers_while_moving(self) -> Iterator[Message]:
        self._heard_at = time.monotonic()
        while (left := self._heard_at + TIMEOUT_SECONDS - time.monotonic()) > 0:
            yield from self.answers_within(left)

    def _check_stored(self, answer: Message, reason: str) -> None:
        route = self.route
        if route.key and not route.is_answer(answer):
            raise MotecamError(f"{route.address} did not sign its answer; give it this node's key")
        if answer.kind != Kind.STORED:
            raise PictureRefused(reason) if answer.kind == Kind.NEVER else ConnectionError(reason)

    def fileno(self) -> int:
        return self._socket.fileno()

    def read_now(self) -> bytes:
        try:
            data = self._socket.recv(READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return b""
        if not data:
            raise ConnectionError("the server closed the connection")
        return data

    def write(self, data: bytes) -> None:
        """A full buffer is no fault, so long as the server says that bytes are reaching it."""
        moved_at = time.monotonic()
        while data:
            try:
                data, moved_at = data[self._socket.send(data[:WRITE_BYTES]) :], time.monotonic()
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                left = max(moved_at, self._heard_at) + TIMEOUT_SECONDS - time.monotonic()
                if left <= 0:
                    raise TimeoutError(f"nothing has moved for {TIMEOUT_SECONDS} seconds") from None
                select.select([self], [self], [], left)
                self.listen()

    def close(self) -> None:
        self._socket.close()


def _words(payload: bytes) -> str:
    return payload[:300].decode(errors="replace")
