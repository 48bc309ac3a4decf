"""Sorts packets into pictures. They may come late, twice, out of order, or among junk."""

from collections import OrderedDict
from dataclasses import dataclass, field

from encoder_node.errors import MotecamError
from encoder_node.wire import Deframer, Packet, frame, parse_packet


@dataclass
class Received:
    """The packets that share one key."""

    key: int
    description: bytes | None = None
    count: int | None = None
    packets: dict[bytes, Packet] = field(default_factory=dict)
    size: int = 0

    def add(self, packet: Packet) -> bool:
        """False for a duplicate."""
        if packet.raw in self.packets:
            return False
        self.packets[packet.raw] = packet
        self.size += len(packet.raw)
        self.description = self.description or packet.description
        self.count = self.count or packet.count
        return True

    def bodies(self) -> list[bytes]:
        return [packet.body for packet in self.packets.values() if packet.body]

    @property
    def complete(self) -> bool:
        return self.description is not None and len(self.packets) >= (self.count or 1 << 30)

    def stream(self) -> bytes:
        return b"".join(map(frame, self.packets))


class Assembler:
    """A packet's check cannot be verified until its picture's description has come.

    Until then it waits, with damaged packets and junk, in a space of `waiting_bytes`.
    """

    ENTRY_BYTES = 600  # what Python spends on a waiting packet beside its bytes

    def __init__(self, waiting_bytes: int = 1 << 26) -> None:
        self.pictures: dict[int, Received] = {}
        self._waiting: OrderedDict[int, Received] = OrderedDict()
        self._room = waiting_bytes

    def add(self, raw: bytes) -> tuple[Received | None, list[Packet]]:
        """The picture that the packet belongs to, and the packets that this adds to it."""
        packet = parse_packet(raw)
        if packet is None:
            return None, []
        if packet.key in self.pictures:
            picture = self.pictures[packet.key]
            return picture, [packet] if picture.add(packet) else []
        picture = self._release(packet.key) if packet.key in self._waiting else Received(packet.key)
        picture.add(packet)
        if picture.description is not None:
            self.pictures[packet.key] = picture
            return picture, list(picture.packets.values())
        self._waiting[packet.key] = picture
        self._room -= self._cost(picture)
        while self._room < 0:
            self._release(next(iter(self._waiting)))
        return None, []

    def undescribed(self) -> int:
        """Pictures whose every description was lost. Damage would not give two packets one key."""
        return sum(len(picture.packets) > 1 for picture in self._waiting.values())

    def _release(self, key: int) -> Received:
        picture = self._waiting.pop(key)
        self._room += self._cost(picture)
        return picture

    def _cost(self, picture: Received) -> int:
        return 2 * picture.size + self.ENTRY_BYTES * len(picture.packets)


def split_stream(data: bytes) -> tuple[list[Received], int]:
    """The pictures in a whole stream, and how many more could not be read at all."""
    assembler = Assembler()
    deframer = Deframer()
    chunk = 1 << 20
    for start in range(0, len(data) + 1, chunk):
        ending = b"\0" if start + chunk > len(data) else b""
        for raw in deframer.feed(data[start : start + chunk] + ending):
            assembler.add(raw)
    if assembler.pictures:
        return list(assembler.pictures.values()), assembler.undescribed()
    if assembler.undescribed():
        raise MotecamError("every packet that describes the picture was lost; send it again")
    if not data:
        raise MotecamError("the stream is empty")
    raise MotecamError("not a motecam stream, or none of its packets is whole")
