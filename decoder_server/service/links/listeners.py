"""The server's ends of TCP, UDP and serial links."""

import asyncio
import os
import socket
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

from decoder_server.service import limits
from decoder_server.service.credentials import Secrets
from decoder_server.service.downlinks.ways import DIRECT, WayBack
from decoder_server.service.intake.pipeline import Intake
from decoder_server.service.links.sessions import Denied, Session, name_from
from encoder_node.errors import explain
from encoder_node.link.address import Address, open_serial
from encoder_node.wire.messages import Kind, pack_message
from encoder_node.wire.packets import Deframer, frame
from encoder_node.wire.pieces import Joiner

TURN_BYTES = 4096  # of one link, before the others get their turn
DATAGRAMS_PER_TURN = 64  # more drain a flood faster, and make other links wait
DATAGRAM_BUFFER = 1 << 23  # bytes; it rides out a burst while the loop is busy
SERIAL_POLL_SECONDS = 0.2
REOPEN_SECONDS = 0.5


class Listeners:
    def __init__(self, intake: Intake, secrets: Secrets | None, tls: ssl.SSLContext | None) -> None:
        self.intake = intake
        self.status = intake.status
        self.secrets = secrets
        self.tls = tls
        self._joiner = Joiner()
        self._answering: dict[tuple[str, str, bytes], asyncio.Task[None]] = {}
        self._connections: set[asyncio.StreamWriter] = set()
        self.status.connections.set_function(lambda: len(self._connections))

    async def listen(self, address: Address, stack: AsyncExitStack) -> Address:
        """Returns the address with the port that it really got."""
        starters = {"tcp": self._tcp, "tls": self._tcp, "udp": self._udp, "serial": self._serial}
        return replace(address, port=await starters[address.kind](address, stack))

    def _session(self, link: str, host: str, send: Callable[[bytes], None]) -> Session:
        """Two IPv6 addresses may differ only in where their colons are."""
        name, identity = name_from(host), ("ip6", host) if ":" in host else None
        source = self.intake.devices.node_of(name, identity)
        if identity and self.intake.roster.known(name):
            with suppress(OSError):  # the next packet tries again
                self.intake.devices.claim(name, identity)
        return Session(self.intake, link, source, self.secrets, WayBack(DIRECT, send))

    async def _tcp(self, address: Address, stack: AsyncExitStack) -> int:
        tls: dict[str, Any] = {"ssl": self.tls, "ssl_handshake_timeout": limits.UNPROVEN_SECONDS}
        server = await asyncio.start_server(
            self._serve_connection,
            address.host,
            address.port,
            backlog=512,
            **(tls if address.kind == "tls" else {}),
        )
        stack.callback(self._hang_up)
        stack.callback(server.close)
        return server.sockets[0].getsockname()[1]

    def _hang_up(self) -> None:
        for writer in self._connections:
            writer.transport.abort()

    async def _serve_connection(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        peer = (writer.get_extra_info("peername") or ["unknown"])[0]
        self._connections.add(writer)
        try:
            if len(self._connections) > limits.CONNECTIONS:
                self.status.note(
                    "connections", f"refused {peer}: {limits.CONNECTIONS} are connected"
                )
                return
            session = self._session("tcp", peer, partial(_write_tcp, writer))
            await self._converse(session, reader, writer)
        except Denied as denial:
            self.status.note("denied", f"refused {peer}: {denial}")
            writer.write(frame(pack_message(Kind.DENIED, str(denial).encode())))
            # Closing with input unread would reset the connection, and lose the reason.
            with suppress(OSError):
                async with asyncio.timeout(limits.UNPROVEN_SECONDS):
                    while await reader.read(1 << 16):
                        await asyncio.sleep(0)
        except (OSError, asyncio.CancelledError):
            pass  # gone, idle, or the server is stopping; a sender will send again
        finally:
            self._connections.discard(writer)
            writer.close()

    async def _converse(
        self, session: Session, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        deframer = Deframer()
        clock = asyncio.get_running_loop().time
        spoke_at = clock()
        async with asyncio.timeout(
            limits.IDLE_SECONDS if session.proven else limits.UNPROVEN_SECONDS
        ) as limit:
            while data := await reader.read(TURN_BYTES):
                self.status.bytes.labels("tcp").inc(len(data))
                for raw in deframer.feed(data):
                    if question := session.take(raw):
                        await writer.drain()
                        await session.answer(question)
                if session.listens and clock() >= spoke_at + limits.MOVING_SECONDS:
                    spoke_at = clock()
                    _write_tcp(writer, session.pack(Kind.MOVING, b""))
                if session.proven:
                    limit.reschedule(clock() + limits.IDLE_SECONDS)
                await asyncio.sleep(0)

    async def _udp(self, address: Address, stack: AsyncExitStack) -> int:
        family, kind, _, _, place = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_DGRAM
        )[0]
        port = stack.enter_context(socket.socket(family, kind))
        with suppress(OSError):
            port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, DATAGRAM_BUFFER)
        port.bind(place)
        port.setblocking(False)
        loop = asyncio.get_running_loop()
        loop.add_reader(port, self._read_datagrams, port)
        stack.callback(loop.remove_reader, port)
        return port.getsockname()[1]

    def _read_datagrams(self, port: socket.socket) -> None:
        for _ in range(DATAGRAMS_PER_TURN):
            try:
                raw, place = port.recvfrom(1 << 16)
            except OSError:
                return
            self.status.bytes.labels("udp").inc(len(raw))
            send = partial(_write_datagram, port, place)
            try:
                self._take(self._session("udp", place[0], send), raw)
            except Denied as denial:
                self.status.note("denied", f"refused {place[0]} over UDP: {denial}")
                # No longer than what came, so that a forged sender gains nothing by it.
                message = pack_message(Kind.DENIED, str(denial).encode())
                if self.intake.downlinks.volunteers and len(message) <= len(raw):
                    with suppress(OSError):
                        send(message)

    def _take(self, session: Session, raw: bytes) -> None:
        """On a shared link. A question that is repeated meanwhile gets one answer."""
        whole = self._joiner.take(session.source, raw)
        question = whole and session.take(whole, len(raw))
        if not question or len(self._answering) >= limits.OPEN_QUESTIONS:
            return
        asked = session.source, question.name, question.payload

        async def answer() -> None:
            try:
                await session.answer(question)
            finally:
                del self._answering[asked]

        if asked not in self._answering:
            self._answering[asked] = asyncio.create_task(answer())

    async def _serial(self, address: Address, stack: AsyncExitStack) -> int:
        tried = asyncio.Event()
        stack.callback(asyncio.create_task(self._follow_port(address, tried)).cancel)
        await tried.wait()
        return address.port

    async def _follow_port(self, address: Address, tried: asyncio.Event) -> None:
        """A cable is trusted, so it needs no key. It may be unplugged at any time."""
        name = address.node or name_from(PurePath(address.host).name.replace(":", "-")) or "serial"
        loop = asyncio.get_running_loop()
        with ThreadPoolExecutor(1) as thread:
            while True:
                try:
                    with open_serial(address, SERIAL_POLL_SECONDS) as port:
                        way_back = WayBack(DIRECT, partial(_write_serial, port))
                        session = Session(self.intake, "serial", name, None, way_back)
                        tried.set()
                        self.status.recovered(str(address))
                        deframer = Deframer()
                        while True:
                            data = await loop.run_in_executor(thread, _read_what_is_there, port)
                            self.status.bytes.labels("serial").inc(len(data))
                            for raw in deframer.feed(data):
                                try:
                                    self._take(session, raw)
                                except Denied as denial:
                                    self.status.note("denied", f"refused {address}: {denial}")
                except OSError as error:
                    self.status.trouble(
                        str(address), f"{address}: {explain(error)}; will keep trying"
                    )
                tried.set()
                await asyncio.sleep(REOPEN_SECONDS)


def _write_tcp(writer: asyncio.StreamWriter, message: bytes) -> None:
    """Feedback that a node never reads is dropped; a node that asks reads."""
    if writer.is_closing():
        raise ConnectionError
    if writer.transport.get_write_buffer_size() <= limits.UNREAD_FEEDBACK_BYTES:
        writer.write(frame(message))


def _write_datagram(port: socket.socket, place: Any, message: bytes) -> None:
    port.sendto(message, place)


def _write_serial(port: Any, message: bytes) -> None:
    """Never waits. The leading zero ends a message that a full buffer cut short."""
    if not port.is_open:
        raise ConnectionError
    os.write(port.fileno(), b"\0" + frame(message))


def _read_what_is_there(port: Any) -> bytes:
    """Unlike a socket, a port's `read` waits for every byte that it is asked for."""
    return port.read(min(port.in_waiting, TURN_BYTES) or 1)
