"""Reading packets back: their framing, their check and their prefixes. See docs/format.md."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from cobs import cobs

from encoder_node.kernels.format.description import COMMON_BYTES
from encoder_node.kernels.format.labels import (
    DETAIL,
    DETAIL_BYTES,
    FINAL_PIECE,
    NOTE,
    PIECE_HEAD,
    SOURCE,
    STRETCH,
    STRETCH_BYTES,
    TAKEN,
    TAKEN_BYTES,
    TAKEN_IN_ZONE,
)
from encoder_node.kernels.format.packets import (
    CHECK_BYTES,
    CHECK_MASK,
    DESCRIPTION,
    KIND_MASK,
    LAST,
    LONG_NUMBER,
    MAX_PACKET,
    NUMBERED,
    PARITY,
)
from encoder_node.kernels.format.parity import LARGEST_GROUP, PARITY_FIELDS
from encoder_node.kernels.stream.framing import framing_bytes

MESSAGE_ROOM = 128  # for a link message around the largest packet
MAX_FRAME = MAX_PACKET + framing_bytes(MAX_PACKET) + MESSAGE_ROOM
MAX_RESCUES = 8  # starts tried in a damaged frame; each is a chance of a false packet
LABELS = {
    TAKEN: TAKEN_BYTES,
    TAKEN_IN_ZONE: TAKEN_BYTES + 1,
    STRETCH: STRETCH_BYTES,
}  # their lengths
LABELS |= {DETAIL: DETAIL_BYTES, SOURCE: PIECE_HEAD, NOTE: PIECE_HEAD}


@dataclass(frozen=True)
class Packet:
    raw: bytes  # with its check, without framing
    key: int  # the picture's, if the packet is undamaged; otherwise a random number
    number: int | None  # where there is parity: its own, or the first in its group
    content: bytes  # what parity covers
    count: int | None = None  # in the last packet: how many the picture has, parity apart
    description: bytes | None = None  # only if it agrees with the key, which proves it whole
    body: bytes = b""
    parity: tuple[int, int] | None = None  # the size of its group, and its row
    labels: tuple[bytes, ...] = ()  # each part, from its first byte


def checksum(data: bytes) -> int:
    return zlib.crc32(data) & CHECK_MASK


def frame(raw: bytes) -> bytes:
    return cobs.encode(raw) + b"\0"


def parse_packet(raw: bytes) -> Packet | None:
    """None for what cannot be a packet, and for the kinds that are not a picture's."""
    if not CHECK_BYTES < len(raw) <= MAX_PACKET:
        return None
    rest = raw[:-CHECK_BYTES]
    key = checksum(rest) ^ int.from_bytes(raw[-CHECK_BYTES:])
    kind = rest[0] & KIND_MASK
    if kind not in (NUMBERED, PARITY):
        return parse_content(raw, key, None, rest)
    number, rest = _take_number(rest)
    if kind == NUMBERED:
        return parse_content(raw, key, number, rest)
    if len(rest) <= PARITY_FIELDS or not 0 < rest[0] <= LARGEST_GROUP <= 255 - rest[1]:
        return None
    return Packet(raw, key, number, rest[PARITY_FIELDS:], parity=(rest[0], rest[1]))


def parse_content(raw: bytes, key: int, number: int | None, content: bytes) -> Packet | None:
    count = description = None
    rest = content
    if rest and rest[0] & KIND_MASK == LAST:
        count, rest = _take_number(rest)
    if rest and rest[0] & KIND_MASK == DESCRIPTION and rest[0] not in LABELS:
        length = rest[0] & ~KIND_MASK
        description, rest = rest[:length], rest[length:]
        if len(description) < COMMON_BYTES or checksum(description) != key:
            return None
    labels = []
    while rest and rest[0] in LABELS:
        length = LABELS[rest[0]]
        if rest[0] in (SOURCE, NOTE):
            length += int.from_bytes(rest[2:3]) & ~FINAL_PIECE
        if length > len(rest):
            return None
        labels.append(rest[:length])
        rest = rest[length:]
    # Parity restores a packet with zeros after it, and no real body is all zeros.
    body = rest if any(rest) and rest[0] < DESCRIPTION else b""
    return Packet(raw, key, number, content, count, description, body, labels=tuple(labels))


def _take_number(data: bytes) -> tuple[int, bytes]:
    length = 4 if data[0] & LONG_NUMBER else 2
    return int.from_bytes(data[:length]) & ((1 << (8 * length - 4)) - 1), data[length:]


def packets_in(chunks: Iterable[bytes]) -> Iterator[Packet]:
    deframer = Deframer()
    for chunk in chain(chunks, [b"\0"]):
        yield from filter(None, map(parse_packet, deframer.feed(chunk)))


class Deframer:
    """Splits a byte stream into packets, in bounded memory, however the bytes are chopped up."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        *frames, pending = (self._pending + data).split(b"\0")
        self._pending = pending[-MAX_FRAME:]
        return (raw for text in frames if text for raw in _unstuff(text[-MAX_FRAME:]))


def _unstuff(text: bytes) -> list[bytes]:
    try:
        return [cobs.decode(text)]
    except cobs.DecodeError:
        pass
    # Boot text runs into the first packet with no zero between them. A packet can only start
    # where the chain of COBS codes ends exactly at the end; its check settles the rest.
    starts = {len(text)}
    for index in range(len(text) - 1, 0, -1):
        if index + text[index] in starts:
            starts.add(index)
    return [cobs.decode(text[start:]) for start in sorted(starts)[:-1][:MAX_RESCUES]]
