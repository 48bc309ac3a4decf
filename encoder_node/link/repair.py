"""Asking a server what it has of a picture, and answering. See docs/format.md.

Nothing here touches a link or a clock. A question or an answer that is lost is simply asked again.
"""

import struct
from array import array
from collections import defaultdict
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple

from encoder_node.kernels.format.messages import SUM_BYTES
from encoder_node.kernels.format.packets import CHECK_BYTES
from encoder_node.kernels.stream.repair import FOREIGN, REPAIR_WORDS, SAME, bucket_of, mark_lacking
from encoder_node.wire import parse_packet

ANSWER_HEAD = CHECK_BYTES + 2  # the key, the question's number, and the state
MOST_SUMS = 255
USUAL_BUCKET, FULLEST_BUCKET = 8, 16  # packets, in the mean
MOST_REPEATS = 20  # of one answer, after which sending more is taken to be of no use


class State(IntEnum):
    PART = 0  # the sums are of what is on the disk
    WHOLE = 1  # and that makes a whole picture
    LATER = 2  # with a reason in place of the sums
    NEVER = 3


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
            buckets[bucket_of(_check_of(raw), self.sums * self.pages)].append(raw)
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
        most = min((room - ANSWER_HEAD) // SUM_BYTES, MOST_SUMS)
        pages = -(-len(self.packets) // (FULLEST_BUCKET * most))
        sums = min(most, -(-len(self.packets) // (USUAL_BUCKET * pages)))
        self.question = Question(key_of(packets), first_number & 255, sums, 0, pages)
        self.done = False
        self._pages_had = 0
        self._last_answers: dict[int, bytes] = {}
        self._repeats = 0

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
        lacking, found = self._compare(rest)
        self._pages_had = self._pages_had + 1 if found == SAME else 0
        is_repeat = found != SAME and self._last_answers.get(question.page) == rest
        self._repeats = self._repeats + 1 if is_repeat else self._repeats * (found == SAME)
        self._last_answers[question.page] = rest
        is_stuck = self._repeats >= MOST_REPEATS
        # A server may have more of a picture than this copy of it has.
        is_whole = state == State.WHOLE and (found != FOREIGN or is_stuck)
        self.done = is_whole or self._pages_had == question.pages
        if is_stuck and not self.done:
            raise PictureRefused(f"it still lacks packets that were sent {MOST_REPEATS} times")
        page = (question.page + 1) % question.pages
        self.question = question._replace(number=(question.number + 1) & 255, page=page)
        return [] if self.done else [raw for raw in self.packets if raw in lacking]

    def _compare(self, sums: bytes) -> tuple[set[bytes], int]:
        lacking, worst = set(), SAME
        basis: Any = array("i", [0] * REPAIR_WORDS)
        for index, bucket in enumerate(self.question.buckets_of(self.packets)):
            given: Any = sums[SUM_BYTES * index :]
            checks: Any = list(map(_check_of, bucket))
            marks: Any = bytearray(len(bucket))
            worst = max(worst, mark_lacking(checks, len(checks), 0, 1, given, basis, marks))
            lacking |= {raw for raw, mark in zip(bucket, marks, strict=True) if mark}
        return lacking, worst


def key_of(packets: list[bytes]) -> int:
    return next(packet.key for packet in map(parse_packet, packets) if packet)


def _check_of(raw: bytes) -> int:
    return int.from_bytes(raw[-CHECK_BYTES:])


def _sum_of(packets: list[bytes]) -> bytes:
    total = 0
    for raw in packets:
        total ^= _check_of(raw)
    return total.to_bytes(SUM_BYTES)
