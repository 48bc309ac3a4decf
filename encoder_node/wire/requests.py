"""A server's request for more of a picture, and a node's refusal. See docs/format.md."""

import struct
from enum import IntEnum
from typing import Any, NamedTuple, cast

from encoder_node.kernels.format import messages
from encoder_node.kernels.format.messages import NUMBERED_BYTES
from encoder_node.kernels.link import requests
from encoder_node.picture.boxes import Box

LARGEST_BUDGET = (1 << 24) - 1


class Unmet(IntEnum):
    GONE = messages.GONE  # the node no longer has the original
    OVER_LIMIT = messages.OVER_LIMIT  # of its bytes for a day
    UNSUITABLE = messages.UNSUITABLE  # it cannot code that box in those bytes


class DetailRequest(NamedTuple):
    key: int
    number: int  # tells it from others for that picture
    budget: int
    box: Box | None = None  # in that picture's pixels

    def pack(self) -> bytes:
        box = struct.pack(">4H", *self.box) if self.box else b""
        return self._name() + self.budget.to_bytes(3) + box

    @classmethod
    def parse(cls, payload: bytes) -> "DetailRequest | None":
        read: Any = requests.RequestFields()
        if not requests.read_request(cast(Any, payload), len(payload), read):
            return None
        box = Box(read.left, read.top, read.width, read.height)
        return cls(read.key, read.number, read.budget, box if any(box) else None)

    def refusal(self, reason: Unmet) -> bytes:
        return self._name() + bytes([reason])

    def reason_in(self, refusal: bytes) -> Unmet | None:
        """None unless that refuses this request."""
        is_own = len(refusal) == NUMBERED_BYTES + 1 and refusal.startswith(self._name())
        return Unmet(refusal[-1]) if is_own and refusal[-1] in list(Unmet) else None

    def _name(self) -> bytes:
        return self.key.to_bytes(3) + self.number.to_bytes(2)
