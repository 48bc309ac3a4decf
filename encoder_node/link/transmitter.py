"""Empties a spool over a link, reconnecting for as long as it takes."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from operator import methodcaller

from encoder_node.errors import MotecamError, explain
from encoder_node.link.channels import Channel, SerialChannel, TcpChannel, UdpChannel
from encoder_node.link.messages import Kind
from encoder_node.link.mqtt_channel import MqttChannel
from encoder_node.link.originals import Originals
from encoder_node.link.repair import PictureRefused
from encoder_node.link.requests import Request, Unmet
from encoder_node.link.route import Route
from encoder_node.link.spool import Spool
from encoder_node.wire import packets_in

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0  # seconds; longer spares a dead link, and delays its return
IDLE_SECONDS = 0.5  # between looks for a request, while there is nothing to send
HELLO_SECONDS = 600  # of silence, on a link that costs nothing
CHANNELS: dict[str, Callable[[Route], Channel]] = {
    "serial": SerialChannel,
    "udp": UdpChannel,
    "tcp": TcpChannel,
    "tls": TcpChannel,
    "mqtt": MqttChannel,
    "mqtts": MqttChannel,
}
log = logging.getLogger(__name__)


class Transmitter:
    def __init__(
        self, route: Route, spool: Spool, patience: float | None, originals: Originals
    ) -> None:
        self.originals = originals
        self.route = route
        self.spool = spool
        self.patience = patience
        self.refused = 0
        self._channel: Channel | None = None
        self._busy = threading.Lock()
        self._requests: deque[bytes] = deque()
        self._spoke_at: float | None = None

    def feedback(self) -> list[bytes]:
        """For the encoder's thread: what the server has said since it last asked."""
        channel = self._channel
        if channel is None:
            return []
        if self._busy.acquire(blocking=False):
            try:
                self._listen()
            finally:
                self._busy.release()
        return [channel.feedback.popleft() for _ in range(len(channel.feedback))]

    def _listen(self) -> None:
        if self._channel:
            try:
                self._channel.listen()
            except OSError:
                self._hang_up()  # the next picture connects again, and reports the cause

    def run(self) -> None:
        try:
            while self._send_next() or self._has_last_answers():
                pass
        finally:
            with self._busy:
                self._hang_up()

    def _send_next(self) -> bool:
        """False once the spool is finished and empty."""
        waiting = None if self.spool.is_idle_for(IDLE_SECONDS) else self.spool.oldest()
        with self._busy:
            if waiting:
                file, stream = waiting
                self._deliver(stream, was_begun=file == self.spool.left_over)
                self._spoke_at = time.monotonic()
                self.spool.forget(file)
            self._greet_if_silent()
            self._listen()
            self._answer_requests()
        return bool(waiting) or not self.spool.is_finished or len(self.spool) > 0

    def _has_last_answers(self) -> bool:
        with self._busy:
            if self._channel and self.originals.daily_bytes and not self.route.confirm:
                time.sleep(self._channel.linger_seconds())
            self._listen()
            self._answer_requests()
        return len(self.spool) > 0

    def _greet_if_silent(self) -> None:
        """A folder's node does, where words cost nothing and the link carries both ways."""
        route, spoke_at = self.route, self._spoke_at
        is_free = not route.preset and (
            route.confirm or route.address.kind not in ("udp", "serial")
        )
        is_due = spoke_at is None or time.monotonic() - spoke_at > HELLO_SECONDS
        if is_free and is_due and self.originals.may_be_asked():
            self._spoke_at = time.monotonic()
            self._try(lambda channel: channel.greet())

    def _try(self, speak: Callable[[Channel], None]) -> None:
        """For what the server will ask again if it is lost."""
        try:
            self._channel = self._channel or CHANNELS[self.route.address.kind](self.route)
            speak(self._channel)
        except OSError:
            self._hang_up()

    def _answer_requests(self) -> None:
        self._gather_requests()
        for request in filter(None, map(Request.parse, dict.fromkeys(self._requests))):
            answer = self.originals.answer(request)
            if isinstance(answer, Unmet):
                self._try(methodcaller("tell", Kind.UNMET, request.refusal(answer)))
            elif answer:
                try:
                    self.originals.note_answer(request, len(answer))
                    self.spool.add(answer, live=False, waits=False)
                except OSError as error:
                    log.warning(f"cannot spool the answer to a request: {explain(error)}")
        self._requests.clear()

    def _gather_requests(self) -> None:
        while self._channel and self._channel.requests:
            self._requests.append(self._channel.requests.popleft())

    def _deliver(self, stream: bytes, was_begun: bool) -> None:
        packets = [packet.raw for packet in packets_in([stream])]
        if not packets:
            self.refused += 1
            log.error(f"a picture in {self.spool.folder} is damaged beyond use, and was dropped")
        pause, started, told = FIRST_PAUSE, time.monotonic(), None
        while packets:
            reused = self._channel is not None
            try:
                self._channel = self._channel or CHANNELS[self.route.address.kind](self.route)
                resume, was_begun = was_begun, True
                self._channel.send(packets, resume)
                break
            except PictureRefused as refusal:
                self.refused += 1
                kept = self.spool.keep_refused(stream)
                log.error(f"the server refused a picture, now in {kept}: {refusal}")
                return
            except OSError as error:
                self._hang_up()
                cause = f"{self.route.address}: {explain(error)}"
            if reused:
                continue  # an idle connection may simply have been closed
            if self.patience is not None and time.monotonic() - started >= self.patience:
                raise MotecamError(
                    f"{cause}; {len(self.spool)} picture(s) stay in {self.spool.folder}"
                )
            if cause != told:
                log.warning(f"{cause}; will keep trying")
            told = cause
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
        if told:
            log.info(f"{self.route.address} is back")

    def _hang_up(self) -> None:
        self._gather_requests()
        if self._channel:
            with suppress(OSError):
                self._channel.close()
        self._channel = None
