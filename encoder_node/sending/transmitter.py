"""Carries a delivery over a real link, reconnecting for as long as it takes."""

import logging
import select
import ssl
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from encoder_node.errors import MotecamError, explain
from encoder_node.link.channels import MOST_HEARD, Channel, SerialChannel, TcpChannel, UdpChannel
from encoder_node.link.mqtt_channel import MqttChannel
from encoder_node.link.route import Route
from encoder_node.sending.delivery import Delivery
from encoder_node.sending.originals import Originals
from encoder_node.sending.spool import Spool
from encoder_node.wire.messages import Kind
from encoder_node.wire.pieces import TooLarge
from encoder_node.wire.requests import DetailRequest, Unmet

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0  # seconds; longer spares a dead link, and delays its return
IDLE_SECONDS = 2  # between looks at the link's health, while there is nothing to send
ADOPT_SECONDS = 10  # between looks for pictures that another run has left
HELLO_SECONDS = 600  # of silence, on a link that costs nothing
GREETING_SECONDS = 2  # for the server's requests to come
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
        self.route = route
        self.spool = spool
        self.patience = patience
        self.originals = originals
        spool.adopt()
        now = self._adopted_at = self._stays_until = time.monotonic()
        self._delivery = Delivery(route, spool, now, patience)
        self._channel: Channel | None = None
        self._feedback: deque[bytes] = deque(maxlen=MOST_HEARD)
        self._spoke_at: float | None = None
        self._down_since: float | None = None
        self._pause = 0.0
        self._told: str | None = None

    def feedback(self) -> list[bytes]:
        """For the encoder's thread: what the server has said since it last asked."""
        return [self._feedback.popleft() for _ in range(len(self._feedback))]

    def run(self) -> bool:
        """Until the spool is finished. True if every picture was delivered."""
        try:
            while True:
                was_open = self._channel is not None
                try:
                    if not self._take_turn():
                        break
                except OSError as error:
                    self._recover_from(error, was_open)
        finally:
            self._hang_up()
        return not (self._delivery.report() or self._delivery.refused or self.spool.dropped)

    def _take_turn(self) -> bool:
        """False once there is nothing left to do."""
        self.spool.hush()
        self._listen()
        now, delivery = time.monotonic(), self._delivery
        if not (message := delivery.next(now)):
            if not self._channel:
                self._down_since = None  # nothing waits for the link
            return self._idle(now)
        channel = self._connect()
        if channel.free_at > now:  # an answer that comes meanwhile may change what goes next
            self._wait_until(channel.free_at)
            return True
        try:
            channel.send_packet(message[1]) if message[0] == Kind.CARRY else channel.tell(*message)
        except TooLarge as error:
            delivery.refuse_next(str(error))
            return True
        self._spoke_at = time.monotonic()
        delivery.note_sent(max(channel.free_at, self._spoke_at))
        self._stays_until = self._spoke_at + channel.linger_seconds
        if not self.route.is_reliable:
            self._note_working()
        return True

    def _idle(self, now: float) -> bool:
        self._greet_if_silent(now)
        if self._channel and self._delivery.awaits_answer:
            self._channel.check_moving()
        is_done = self._delivery.is_done
        is_leaving = is_done and (now >= self._stays_until or not self.originals.daily_bytes)
        if is_leaving or now > self._adopted_at + ADOPT_SECONDS:
            self._adopted_at = now
            if self.spool.adopt():
                return True
        if not is_leaving:
            self._wait_until(self._stays_until if is_done else self._delivery.due)
        return not is_leaving

    def _wait_until(self, end: float) -> None:
        """Or until the spool or the link has something."""
        seconds = min(max(end - time.monotonic(), 0), IDLE_SECONDS)
        sources = [source.fileno() for source in (self.spool, self._channel) if source is not None]
        select.select(sources, [], [], seconds)

    def _listen(self) -> None:
        if not (channel := self._channel):
            return
        try:
            channel.listen()
        finally:  # the server may have spoken before it hung up
            while channel.heard:
                message = channel.heard.popleft()
                self._act_on(message.kind, message.payload)

    def _act_on(self, kind: int, payload: bytes) -> None:
        if kind == Kind.HAVE and self._delivery.hear(payload, time.monotonic()):
            self._note_working()
        elif kind == Kind.FEEDBACK:
            self._feedback.append(payload)
        elif kind == Kind.MORE and (request := DetailRequest.parse(payload)):
            self._answer(request)
        elif kind == Kind.HELLO and payload:
            self._stays_until = time.monotonic()

    def _answer(self, request: DetailRequest) -> None:
        answer = self.originals.answer(request)
        if isinstance(answer, Unmet):
            self._try_to_tell(Kind.UNMET, request.refusal(answer))
        elif answer:
            try:
                self.originals.note_answer(request, len(answer))
                self.spool.add(answer, live=False, waits=False)
            except OSError as error:
                log.warning(f"cannot spool the answer to a request: {explain(error)}")

    def _greet_if_silent(self, now: float) -> None:
        """A folder's node does, where words cost nothing and the link carries both ways."""
        route = self.route
        is_free = not route.preset and (
            route.confirm or route.address.kind not in ("udp", "serial")
        )
        is_due = self._spoke_at is None or now - self._spoke_at > HELLO_SECONDS
        if is_free and is_due and self.originals.may_be_asked():
            self._spoke_at = now
            if self._try_to_tell(Kind.HELLO, b""):
                self._stays_until = now + GREETING_SECONDS

    def _try_to_tell(self, kind: Kind, payload: bytes) -> bool:
        """For what the server will ask again if it is lost."""
        try:
            self._connect().tell(kind, payload)
        except OSError:
            self._hang_up()
        return self._channel is not None

    def _connect(self) -> Channel:
        address = self.route.address
        try:
            self._channel = self._channel or CHANNELS[address.kind](self.route)
        except ssl.SSLCertVerificationError as error:  # trying again cannot help
            cause = f"{address}: its certificate is not trusted ({error.verify_message})"
            raise MotecamError(f"{cause}; see --tls-ca") from None
        return self._channel

    def _recover_from(self, error: OSError, was_open: bool) -> None:
        self._hang_up()
        now, cause = time.monotonic(), f"{self.route.address}: {explain(error)}"
        if self._down_since is None:
            self._down_since, self._pause = now, FIRST_PAUSE
            if was_open:
                return  # an idle connection may simply have been closed
        if self.patience is not None and now - self._down_since >= self.patience:
            raise MotecamError(f"{cause}; {len(self.spool)} picture(s) stay in {self.spool.folder}")
        if cause != self._told:
            log.warning(f"{cause}; will keep trying")
        self._told = cause
        time.sleep(self._pause)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _note_working(self) -> None:
        if self._told:
            log.info(f"{self.route.address} is back")
        self._down_since = self._told = None

    def _hang_up(self) -> None:
        self._delivery.note_cut()
        if self._channel:
            with suppress(OSError):
                self._channel.close()
        self._channel = None
