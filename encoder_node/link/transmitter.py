"""Empties a spool over a link, reconnecting for as long as it takes."""

import logging
import threading
import time
from contextlib import suppress

from encoder_node.errors import MotecamError, explain
from encoder_node.link.channels import CHANNELS, Channel
from encoder_node.link.repair import PictureRefused
from encoder_node.link.route import Route
from encoder_node.link.spool import Spool
from encoder_node.wire import packets_in

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0  # seconds; longer spares a dead link, and delays its return
log = logging.getLogger(__name__)


class Transmitter:
    def __init__(self, route: Route, spool: Spool, patience: float | None) -> None:
        self.route = route
        self.spool = spool
        self.patience = patience
        self.refused = 0
        self._channel: Channel | None = None
        self._busy = threading.Lock()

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
            while waiting := self.spool.oldest():
                file, stream = waiting
                with self._busy:
                    self._deliver(stream, was_begun=file == self.spool.left_over)
                    self._listen()
                self.spool.forget(file)
        finally:
            with self._busy:
                self._hang_up()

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
        if self._channel:
            with suppress(OSError):
                self._channel.close()
        self._channel = None
