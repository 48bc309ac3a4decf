"""The operator's requests for more of a picture. Each waits on disk until its node has answered.

The node's queue of downlinks takes those that are due from here.
"""

import secrets
from collections.abc import Callable
from typing import Any

from decoder_server.service import limits
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.names import key_of
from encoder_node.errors import MotecamError
from encoder_node.picture.boxes import Box, box_from
from encoder_node.picture.labels import Detail
from encoder_node.wire.requests import DetailRequest

FILE = ".requests"
OPEN = "waiting", "sent"
PATIENCE_GROWTH = 3  # after each sending that brought no answer
Entry = dict[str, Any]  # as the API gives it


class Requests:
    def __init__(self, folder: Folder, status: Status, clock: Callable[[], float]) -> None:
        self.folder = folder
        self.status = status
        self.clock = clock
        self._settled: set[str] = set()  # nodes that are known to have no open one

    def of(self, node: str) -> list[Entry]:
        """Oldest first."""
        entries = self.folder.note(node, FILE, "")
        entries, now = entries if isinstance(entries, list) else [], self.clock()
        for entry in self._open_of(entries):
            entry["state"] = "expired" if now > entry.get("expires", now) else entry["state"]
        return entries

    def add(self, node: str, picture: str, budget: int, box: Box | None) -> Entry:
        entries = self.of(node)
        if len(self._open_of(entries)) >= limits.OPEN_REQUESTS:
            raise MotecamError(f"{node} has {limits.OPEN_REQUESTS} open requests; withdraw one")
        # Not a count, which would start again in a new folder, where the node remembers the old.
        number = (entries[-1]["number"] + 1 if entries else secrets.randbits(16)) & 0xFFFF
        entry = {"number": number, "picture": picture, "bytes": budget, "box": box and str(box)}
        entry |= {"state": "waiting", "made": (now := self.clock()), "sent": None, "tries": 0}
        entry |= {"detail": None, "expires": now + limits.REQUEST_DAYS * 24 * 3600}
        older = entries[: -limits.KEPT_REQUESTS]
        self._keep(node, [*self._open_of(older), *entries[len(older) :], entry])
        return entry

    def withdraw(self, node: str, number: int) -> bool:
        entries = self.of(node)
        for entry in self._open_of(entries):
            if entry["number"] == number:
                entry["state"] = "withdrawn"
                self._keep(node, entries)
                return True
        return False

    def due(self, node: str, patience: float) -> list[tuple[float, bytes]]:
        """When each was made, and its payload. One that went `patience` seconds ago goes again."""
        entries, now, due = [] if node in self._settled else self.of(node), self.clock(), []
        if not (open_ones := self._open_of(entries)):
            if len(self._settled) > limits.NODES_IN_MEMORY:
                self._settled.clear()
            self._settled.add(node)
        for entry in open_ones:
            wait = patience * PATIENCE_GROWTH ** (entry["tries"] - 1)
            if entry["tries"] and 0 <= now - entry["sent"] < wait:
                continue
            if entry["tries"] >= limits.REQUEST_TRIES:
                entry["state"] = "unanswered"
            else:
                due.append((entry["made"], _request_of(entry).pack()))
        if self._open_of(entries) != open_ones:
            self._try_to_keep(node, entries)
        return due

    def note_sent(self, node: str, payload: bytes, counts: bool) -> None:
        """It `counts` as a try if the node was there to hear it."""
        entries = self.of(node)
        for entry in self._open_of(entries):
            if _request_of(entry).pack() == payload:
                entry |= {"state": "sent", "sent": self.clock(), "tries": entry["tries"] + counts}
        self._try_to_keep(node, entries)

    def note_answer(self, node: str, detail: Detail, name: str) -> None:
        entries = self.of(node)
        for entry in entries:
            request = _request_of(entry)
            is_own = (request.key, *(request.box or (0, 0))[:2]) == detail
            if is_own and entry["state"] in (*OPEN, "unanswered", "expired"):
                entry |= {"state": "answered", "detail": name}
                return self._try_to_keep(node, entries)

    def note_refusal(self, node: str, refusal: bytes) -> None:
        entries = self.of(node)
        for entry in self._open_of(entries):
            if reason := _request_of(entry).reason_in(refusal):
                entry["state"] = reason.name.lower()
                words = reason.name.lower().replace("_", " ")
                self.status.note("request", f"{node} sends no more of {entry['picture']}: {words}")
                self._try_to_keep(node, entries)

    def _open_of(self, entries: list[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry["state"] in OPEN]

    def _keep(self, node: str, entries: list[Entry]) -> None:
        self.folder.keep_note(node, FILE, "", entries, durable=True)
        self._settled.discard(node)
        self.folder.on_change(node)

    def _try_to_keep(self, node: str, entries: list[Entry]) -> None:
        try:
            self._keep(node, entries)
        except OSError as error:
            self.status.disk_trouble(error)


def _request_of(entry: Entry) -> DetailRequest:
    box = box_from(entry["box"]) if entry["box"] else None
    return DetailRequest(key_of(entry["picture"]), entry["number"], entry["bytes"], box)
