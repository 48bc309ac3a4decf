"""Everything that the server says to a node waits in that node's one queue, on disk.

Answers go first, then requests, then a clip's feedback. Where downlinks are limited, the lesser
kinds leave some of the day's for answers, since a picture stays broken without one.
"""

import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from decoder_server.service import limits
from decoder_server.service.downlinks.requests import Requests
from decoder_server.service.downlinks.ways import DIRECT, NONE, TOPIC, WAYS, Contact, Way
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.video.feedback import cut_feedback
from encoder_node.wire.messages import Kind

FILE = ".downlinks"
DAY_SECONDS = 24 * 3600
ANSWER, REQUEST, FEEDBACK = range(3)  # priorities
LIFETIMES = {ANSWER: 600, FEEDBACK: 3600}  # seconds; a request has its own


class Item(NamedTuple):
    priority: int
    made: float
    kind: int
    payload: bytes


@dataclass
class _Queue:
    items: list[Item] = field(default_factory=list)  # but for requests, which have their own file
    sent: list[float] = field(default_factory=list)  # when the limited downlinks went
    way: Way = DIRECT
    asks: bool = False  # the node has been known to ask what the server lacks
    saved: Any = None
    contact: Contact | None = None
    is_mid_picture: bool = False
    has_spoken: bool = False  # the server has, since the node's latest uplink
    question: bytes | None = None  # that the latest answer is for
    on_its_way: bytes | None = None  # the question whose answer has gone since the latest uplink

    def as_saved(self) -> dict[str, Any]:
        items = [[*item[:3], item.payload.hex()] for item in self.items]
        return {"sent": list(self.sent), "way": self.way.name, "asks": self.asks, "items": items}


@dataclass
class Downlinks:
    """`daily` is the limit for the ways that have one. Unless it `volunteers`, it only answers."""

    folder: Folder
    status: Status
    daily: int = limits.DOWNLINKS
    volunteers: bool = True
    clock: Callable[[], float] = time.time

    def __post_init__(self) -> None:
        self.requests = Requests(self.folder, self.status, self.clock)
        self._queues: OrderedDict[str, _Queue] = OrderedDict()

    def hear(self, node: str, contact: Contact, question: bytes | None = None) -> bool:
        """Note an uplink. False if it is a question whose answer it has itself just fetched."""
        queue = self._queue_of(node)
        is_fetched = contact.way.is_limited and contact.way.one_per_uplink
        is_repeat = is_fetched and question is not None and question == queue.on_its_way
        queue.contact, queue.way = contact, contact.way
        queue.asks |= question is not None and contact.way.is_limited
        queue.has_spoken, queue.on_its_way = False, None
        return not is_repeat

    def answer(self, node: str, question: bytes, kind: Kind, payload: bytes) -> None:
        self._queue_of(node).question = question
        self._put(node, ANSWER, kind, [payload])

    def feed_back(self, node: str, payloads: list[bytes]) -> None:
        contact = self._queue_of(node).contact
        if payloads and contact and not self._obstacle(contact.way):
            parts = [part for whole in payloads for part in cut_feedback(whole, contact.room())]
            self._put(node, FEEDBACK, Kind.FEEDBACK, parts)
            self.flush(node, is_heard=False)

    def flush(self, node: str, is_heard: bool = True, is_mid_picture: bool | None = None) -> None:
        """Send what may go now. Unless the node has just been heard, it may be long gone."""
        queue, now = self._queue_of(node), self.clock()
        queue.is_mid_picture = queue.is_mid_picture if is_mid_picture is None else is_mid_picture
        queue.sent = _within_a_day(queue.sent, now)
        queue.items = [i for i in queue.items if abs(now - i.made) < LIFETIMES[i.priority]]
        if queue.contact and queue.way != NONE and (is_heard or queue.way.stays_open):
            items = *queue.items, *self._requests_due(node, queue, is_heard)
            with suppress(OSError):  # it waits for the node's next uplink
                for item in sorted(items, key=lambda item: item.priority):
                    if self._may_go(node, queue, item):
                        self._send(node, queue, item, is_heard)
        self._save(node, queue)

    def state_of(self, node: str) -> dict[str, Any]:
        """For the API. It changes nothing, so any thread may ask."""
        queue = self._queues.get(node) or self._read(node)
        sent, reason = _within_a_day(queue.sent, self.clock()), self._obstacle(queue.way)
        left = max(self.daily - len(sent), 0) if queue.way.is_limited else None
        has_way_back, renewed = reason is None, None
        if has_way_back and left == 0:
            reason = f"it has used the day's {self.daily} downlinks of --downlinks"
            renewed = sorted(sent)[-self.daily] + DAY_SECONDS
        return {"way_back": has_way_back, "left": left, "next": renewed, "reason": reason}

    def _obstacle(self, way: Way) -> str | None:
        """To anything but an answer."""
        if way == NONE:
            cause = "its packets come by a webhook or a topic that takes no downlinks"
        elif not self.volunteers:
            cause = "the server runs with --no-feedback"
        elif way.is_limited and not self.daily:
            cause = "the server runs with --downlinks 0"
        else:
            return None
        return f"it has no way back: {cause}"

    def _put(self, node: str, priority: int, kind: Kind, payloads: list[bytes]) -> None:
        """They replace the older ones of their priority."""
        queue, now = self._queue_of(node), self.clock()
        queue.items = [item for item in queue.items if item.priority != priority]
        if queue.way != NONE:
            queue.items += [Item(priority, now, kind, payload) for payload in payloads]

    def _requests_due(self, node: str, queue: _Queue, is_heard: bool) -> list[Item]:
        if self._obstacle(queue.way) or (queue.way.is_limited and not is_heard):
            return []
        due = self.requests.due(node, queue.way.patience if is_heard else float("inf"))
        return [Item(REQUEST, made, Kind.MORE, payload) for made, payload in due]

    def _may_go(self, node: str, queue: _Queue, item: Item) -> bool:
        if queue.way.one_per_uplink and queue.has_spoken:
            return False
        if not queue.way.is_limited:
            return True
        left = self.daily - len(queue.sent)
        if left <= 0:
            message = f"{node} has had the {self.daily} downlinks of --downlinks"
            self.status.note("downlinks", message)
        has_waited = self.clock() - item.made > DAY_SECONDS
        may_ask = (queue.asks or queue.is_mid_picture) and not has_waited
        return left > {ANSWER: 0, REQUEST: int(may_ask), FEEDBACK: self.daily // 2}[item.priority]

    def _send(self, node: str, queue: _Queue, item: Item, is_heard: bool) -> None:
        assert queue.contact is not None
        queue.contact.speak(item.kind, item.payload)
        queue.has_spoken = True
        if queue.way.is_limited:
            queue.sent.append(self.clock())
            self.status.downlinks.inc()
        if item.priority == REQUEST:
            self.requests.note_sent(node, item.payload, counts=is_heard)
        else:
            queue.items.remove(item)
        if item.priority == ANSWER:
            queue.on_its_way = queue.question

    def _queue_of(self, node: str) -> _Queue:
        queue, most = self._queues.get(node), limits.NODES_IN_MEMORY + limits.STRANGERS
        return limits.keep_latest(self._queues, node, queue or self._read(node), most)

    def _read(self, node: str) -> _Queue:
        queue, saved = _Queue(), self.folder.note(node, FILE, "")
        with suppress(TypeError, ValueError, KeyError):
            if isinstance(saved, list):  # version 0.2 kept only the times
                queue = _Queue(sent=list(map(float, saved)), way=TOPIC)
            elif saved:
                items = [Item(p, float(t), k, bytes.fromhex(x)) for p, t, k, x in saved["items"]]
                items = [item for item in items if item.priority in LIFETIMES]
                sent = list(map(float, saved["sent"]))
                queue = _Queue(items, sent, WAYS[saved["way"]], saved["asks"])
        queue.saved = queue.as_saved()
        return queue

    def _save(self, node: str, queue: _Queue) -> None:
        """A source that has sent no picture gets a folder only once it has cost a downlink."""
        state = queue.as_saved()
        if queue.saved != state and (queue.sent or (self.folder.root / node).is_dir()):
            try:
                self.folder.keep_note(node, FILE, "", state)
                queue.saved = state
                self.folder.on_change(node)
            except OSError as error:
                self.status.disk_trouble(error)


def _within_a_day(times: list[float], now: float) -> list[float]:
    return [when for when in times if abs(now - when) < DAY_SECONDS]
