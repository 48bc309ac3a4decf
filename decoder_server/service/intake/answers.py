"""Reads a node's question about its pictures, and writes the answer. See docs/format.md."""

import struct
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from encoder_node.kernels.format import messages
from encoder_node.kernels.format.messages import (
    ANSWER_HEAD,
    MOST_ASKED,
    PAGING_BYTES,
    QUESTION_HEAD,
    STATE_BITS,
    STATES_PER_BYTE,
    SUM_BYTES,
    bucket_of,
)
from encoder_node.kernels.format.packets import CHECK_BYTES


class Standing(IntEnum):
    PART = messages.PART  # the sums are of what is on the disk
    WHOLE = messages.WHOLE  # and that makes a whole picture
    LATER = messages.LATER
    NEVER = messages.NEVER


class Holding(NamedTuple):
    """What the disk has of a picture."""

    state: Standing
    packets: tuple[bytes, ...] = ()
    reason: str = ""
    described: bool = False


class Inquiry(NamedTuple):
    keys: list[int]
    number: int  # tells its answer from that to an earlier question
    sums: int
    page: int = 0
    pages: int = 1

    @classmethod
    def parse(cls, payload: bytes) -> "Inquiry | None":
        head, rest = payload[:QUESTION_HEAD], payload[QUESTION_HEAD:]
        page, pages = 0, 1
        if len(rest) == PAGING_BYTES:
            (page, pages), rest = struct.unpack(">HH", rest), b""
        listed = head[:CHECK_BYTES] + rest
        keys = [listed[at : at + CHECK_BYTES] for at in range(0, len(listed), CHECK_BYTES)]
        if len(head) < QUESTION_HEAD or len(rest) % CHECK_BYTES or len(keys) > MOST_ASKED:
            return None
        asked = cls(list(map(int.from_bytes, keys)), head[-2], head[-1], page, pages)
        return asked if asked.sums > 0 and page < pages else None

    @property
    def answer_bytes(self) -> int:
        """Without a reason."""
        return ANSWER_HEAD + self._state_bytes + SUM_BYTES * self.sums

    def answer(self, holdings: list[Holding]) -> bytes:
        """One picture that must wait puts off the whole answer, since the cause is the server's."""
        states = [held.state for held in holdings]
        states = [Standing.LATER] * len(states) if Standing.LATER in states else states
        reason = next((held.reason for held in holdings if held.state == max(states)), "")
        first = (len(states) - 1) << STATE_BITS | states[0]
        others = sum(state << STATE_BITS * place for place, state in enumerate(states[1:]))
        head = self.keys[0].to_bytes(CHECK_BYTES) + bytes([self.number, first])
        head += others.to_bytes(self._state_bytes, "little")
        if states[0] != Standing.LATER and states != [Standing.NEVER]:
            head += self._sums_of(raw for held in holdings for raw in held.packets)
        return head + reason.encode()

    @property
    def _state_bytes(self) -> int:
        return -(-(len(self.keys) - 1) // STATES_PER_BYTE)

    def _sums_of(self, packets: Iterable[bytes]) -> bytes:
        sums = [0] * self.sums
        for raw in packets:
            check = int.from_bytes(raw[-CHECK_BYTES:])
            page, place = divmod(bucket_of(check, self.sums * self.pages), self.sums)
            if page == self.page:
                sums[place] ^= check
        return b"".join(total.to_bytes(SUM_BYTES) for total in sums)
