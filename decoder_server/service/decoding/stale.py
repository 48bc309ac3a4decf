"""The frames whose reference has changed since they were decoded, and when to decode them again.

Only the frame after a changed one is marked. Decoding it marks the next if that is still out of
date, so a sweep ends where the clip has healed. A mark is an empty file, and outlasts a restart.

A sweep for each late packet would take quadratic time. So each new decoding pays for a few stale
ones; and a node that is in debt must first be quiet, for twice as long each time.
"""

import asyncio
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from decoder_server.service.store.folder import Folder, Record
from decoder_server.service.store.names import PICTURE_NAME
from encoder_node.files.writing import write_output
from encoder_node.link.address import NODE_NAME

FOLDER = ".stale"
EARNED = 2  # stale frames that may be decoded at once, for each other decoding
FIRST_PAUSE = 1  # seconds
_MARK = re.compile(rf"(?P<name>{PICTURE_NAME.pattern})~(?P<number>\d+)~(?P<node>.+)", re.ASCII)


@dataclass
class _Account:
    marks: dict[str, int] = field(default_factory=dict)  # the frames' numbers, by their names
    credit: int = 0
    pause: float = FIRST_PAUSE
    changed: float = 0
    reached: tuple[int, str] | None = None  # by the sweep that is under way


class Stale:
    def __init__(self, folder: Folder, clock: Callable[[], float]) -> None:
        self.place = folder.root / FOLDER
        self.clock = clock
        self.count = 0
        self._accounts: dict[str, _Account] = defaultdict(_Account)
        self._unswept: set[str] = set()  # nodes with marks, and no sweep under way
        for file in self.place.glob("*"):
            if (mark := _MARK.fullmatch(file.name)) and NODE_NAME.fullmatch(mark["node"]):
                self._note(mark["node"], mark["name"], int(mark["number"]))

    async def mark(self, node: str, name: str, record: Record) -> None:
        account = self._accounts[node]
        if name not in account.marks:
            number = (record.get("frame") or {}).get("number", 0)
            await asyncio.to_thread(write_output, self._file(node, name, number), b"", True)
            self._note(node, name, number)
        account.changed = self.clock()

    def clear(self, node: str, name: str) -> None:
        if name in (marks := self._accounts[node].marks):
            self._file(node, name, marks[name]).unlink(missing_ok=True)
            del marks[name]
            self.count -= 1
        if not marks:
            self._unswept.discard(node)

    def count_decoding(self, node: str, is_stale: bool) -> None:
        self._accounts[node].credit += -1 if is_stale else EARNED

    def start_sweeps(self) -> list[str]:
        """Gives the nodes whose turn has come."""
        started = []
        for node in self._unswept:
            account = self._accounts[node]
            if account.credit >= 0 or self.clock() - account.changed >= account.pause:
                account.pause = FIRST_PAUSE if account.credit >= 0 else 2 * account.pause
                account.reached = -1, ""
                started.append(node)
        self._unswept.difference_update(started)
        return started

    def next_of(self, node: str) -> str | None:
        """A sweep only goes forward: what is marked behind it waits for the next."""
        account = self._accounts[node]
        marks = ((number, name) for name, number in account.marks.items())
        if ahead := [mark for mark in marks if account.reached and mark >= account.reached]:
            account.reached = min(ahead)
            return account.reached[1]
        account.reached = None
        if account.marks:
            self._unswept.add(node)
        return None

    def _note(self, node: str, name: str, number: int) -> None:
        account = self._accounts[node]
        self.count += name not in account.marks
        account.marks[name] = number
        if account.reached is None:
            self._unswept.add(node)

    def _file(self, node: str, name: str, number: int) -> Path:
        return self.place / f"{name}~{number}~{node}"
