"""Asking a server what it has of a picture, and answering. See docs/format.md.

Nothing here touches a link or a clock. A question or an answer that is lost is simply asked again.
"""

import struct
from array import array
from collections import defaultdict
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple, cast

from encoder_node.kernels.format import messages
from encoder_node.kernels.format.messages import ANSWER_HEAD, SUM_BYTES
from encoder_node.kernels.format.packets import CHECK_BYTES
from encoder_node.kernels.stream import repair
from encoder_node.wire import checksum, parse_packet


class State(IntEnum):
    PART = messages.PART  # the sums are of what is on the disk
    WHOLE = messages.WHOLE  # and that makes a whole picture
    LATER = messages.LATER  # with a reason in place of the sums
    NEVER = messages.NEVER


class PictureRefused(Exception):
    """The server will never take this picture."""


class Question(NamedTuple):
    key: int
    number: int  # tells its answer from that to an earlier question
    sums: int
    page: int = 0
    pages: int = 1

    def pack(self) -> bytes:
        head = self.key.to_bytes(CHECK_BYTES) + bytes([self.number, self.sums])
        return head + struct.pack(">HH", self.page, self.pages) * (self.pages > 1)

    @classmethod
    def parse(cls, payload: bytes) -> "Question | None":
        head, paging = payload[: CHECK_BYTES + 2], payload[CHECK_BYTES + 2 :]
        if len(head) < CHECK_BYTES + 2 or len(paging) not in (0, 4) or head[-1] == 0:
            return None
        page, pages = struct.unpack(">HH", paging) if paging else (0, 1)
        key = int.from_bytes(head[:CHECK_BYTES])
        return cls(key, head[-2], head[-1], page, pages) if page < pages else None

    def buckets_of(self, packets: Iterable[bytes]) -> list[list[bytes]]:
        """Those of this page."""
        buckets = defaultdict(list)
        for raw in packets:
            buckets[repair.bucket_of(_check_of(raw), self.sums * self.pages)].append(raw)
        return [buckets[self.page * self.sums + index] for index in range(self.sums)]

    def answer(self, state: State, packets: Iterable[bytes] = (), reason: str = "") -> bytes:
        head = self.key.to_bytes(CHECK_BYTES) + bytes([self.number, state])
        if state in (State.LATER, State.NEVER):
            return head + reason.encode()
        return head + b"".join(map(_sum_of, self.buckets_of(packets)))


class Repair:
    """The node's side, for one picture. An answer's payload may have `room` bytes."""

    def __init__(self, packets: list[bytes], room: int, first_number: int = 0) -> None:
        self.packets = list(dict.fromkeys(packets))
        self.done = False
        self._key = key_of(packets)
        progress = cast(Any, array("i", [0] * repair.PROGRESS_WORDS))
        repair.start_repair(progress, len(self.packets), room)
        progress[repair.NUMBER] = first_number & 255
        self._progress = progress

    @property
    def question(self) -> Question:
        return Question(self._key, *self._progress[repair.NUMBER : repair.PAGES + 1])

    def take(self, answer: bytes) -> list[bytes] | None:
        """The packets to send before the next question; or None if that is no answer to this one.

        Raises PictureRefused, or ConnectionError if the server cannot store just now.
        """
        question = self.question
        if len(answer) < ANSWER_HEAD or not answer.startswith(question.pack()[: ANSWER_HEAD - 1]):
            return None
        state, rest = answer[ANSWER_HEAD - 1], answer[ANSWER_HEAD:]
        if state == State.NEVER:
            raise PictureRefused(rest.decode(errors="replace"))
        if state == State.LATER:
            raise ConnectionError(rest.decode(errors="replace"))
        if state > State.NEVER or len(rest) != SUM_BYTES * question.sums:
            return None
        lacking, masks = self._compare(rest)
        verdict = repair.note_answer(self._progress, state, masks, checksum(rest))
        if verdict == repair.IS_STUCK:
            times = repair.MOST_REPEATS
            raise PictureRefused(f"it still lacks packets that were sent {times} times")
        self.done = verdict == repair.IS_STORED
        return [] if self.done else [raw for raw in self.packets if raw in lacking]

    def _compare(self, sums: bytes) -> tuple[set[bytes], int]:
        lacking, masks = set(), 0
        basis: Any = array("i", [0] * repair.REPAIR_WORDS)
        for index, bucket in enumerate(self.question.buckets_of(self.packets)):
            given = int.from_bytes(sums[SUM_BYTES * index :][:SUM_BYTES])
            checks: Any = list(map(_check_of, bucket))
            mask = repair.find_lacking(checks, len(checks), given, basis)
            lacking |= {raw for member, raw in enumerate(bucket) if repair.is_lacking(mask, member)}
            masks |= mask
        return lacking, masks


def key_of(packets: list[bytes]) -> int:
    return next(packet.key for packet in map(parse_packet, packets) if packet)


def _check_of(raw: bytes) -> int:
    return int.from_bytes(raw[-CHECK_BYTES:])


def _sum_of(packets: list[bytes]) -> bytes:
    total = 0
    for raw in packets:
        total ^= _check_of(raw)
    return total.to_bytes(SUM_BYTES)
