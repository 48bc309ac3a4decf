"""The server's troubles and its Prometheus metrics."""

import logging
import time
from collections.abc import Callable
from typing import TypedDict

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from encoder_node.errors import explain

REPEAT_SECONDS = 60
log = logging.getLogger(__name__)


class Problem(TypedDict):
    cause: str
    count: int
    message: str  # the latest
    time: float


class Status:
    def __init__(self) -> None:
        self.troubles: dict[str, str] = {}  # those that last until something is put right
        self.problems: dict[str, Problem] = {}  # every refusal and failure, by cause
        self.on_change: Callable[[], None] = lambda: None
        self._told: dict[str, float] = {}
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"motecam_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"motecam_{name}", meaning, registry=registry)

        self.bytes = counter("received_bytes", "Bytes from links, junk included", "link")
        self.errors = counter("errors", "Refusals and failures", "cause")
        self.uplinks = counter("uplinks", "Messages from services", "outcome")
        self.downlinks = counter("downlinks", "Messages to nodes over MQTT")
        self.notices = gauge("unsent_notices", "Records that wait for a --notify address")
        self.connections = gauge("connections", "Open TCP connections")
        self.unfinished = gauge("unfinished_pictures", "Pictures that still wait for packets")
        self.unsaved = gauge("unsaved_pictures", "Pictures held in memory, for want of a disk")
        self.waiting = gauge("undescribed_packets", "Packets that wait for their description")
        self.backlog = gauge("backlog_pictures", "Pictures stored but not decoded")
        self.decoding = Histogram("motecam_decode_seconds", "Time for a picture", registry=registry)

    def note(self, cause: str, message: str, level: int = logging.WARNING) -> None:
        """Counted every time, but reported once a minute, so that no node can flood the log."""
        self.errors.labels(cause).inc()
        count = self.problems[cause]["count"] + 1 if cause in self.problems else 1
        self.problems[cause] = Problem(cause=cause, count=count, message=message, time=time.time())
        self.on_change()
        if time.monotonic() >= self._told.get(cause, 0):
            self._told[cause] = time.monotonic() + REPEAT_SECONDS
            log.log(level, message)

    def trouble(self, cause: str, message: str) -> None:
        self.troubles[cause] = message
        self.note(cause, message, logging.ERROR)

    def disk_trouble(self, error: OSError) -> None:
        self.trouble("disk", f"cannot store pictures: {explain(error)}")

    def recovered(self, cause: str) -> None:
        if self.troubles.pop(cause, None):
            self.on_change()
            self._told.pop(cause, None)
            log.info(f"{cause}: working again")
