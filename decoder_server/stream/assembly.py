"""Sorts packets into pictures. They may come late, twice, out of order, or among junk."""

from collections import OrderedDict

from decoder_server.stream.received import Received
from encoder_node.errors import MotecamError
from encoder_node.wire import Deframer, Packet, parse_packet


class Assembler:
    """A packet's check cannot be verified until its picture's description has come.

    Until then it waits, with damaged packets and junk, in a space of `waiting_bytes`.
    """

    def __init__(self, waiting_bytes: int = 1 << 26) -> None:
        self.pictures: dict[int, Received] = {}
        self._waiting: OrderedDict[int, Received] = OrderedDict()
        self._room = waiting_bytes

    def add(self, raw: bytes) -> None:
        if packet := parse_packet(raw):
            self.add_packet(packet)

    def add_packet(self, packet: Packet) -> tuple[Received | None, list[Packet]]:
        """The picture that the packet belongs to, and the packets that this adds to it."""
        if packet.key in self.pictures:
            picture = self.pictures[packet.key]
            return picture, [packet] if picture.add(packet) else []
        picture = self._release(packet.key) if packet.key in self._waiting else Received(packet.key)
        picture.add(packet)
        if picture.description is not None:
            self.pictures[packet.key] = picture
            return picture, list(picture.packets.values())
        self._waiting[packet.key] = picture
        self._room -= picture.memory
        while self._room < 0:
            self._release(next(iter(self._waiting)))
        return None, []

    def undescribed(self) -> int:
        """Pictures whose every description was lost. Damage would not give two packets one key."""
        return sum(len(picture.packets) > 1 for picture in self._waiting.values())

    def _release(self, key: int) -> Received:
        picture = self._waiting.pop(key)
        self._room += picture.memory
        return picture


def _assemble(data: bytes) -> Assembler:
    assembler = Assembler()
    deframer = Deframer()
    chunk = 1 << 20
    for start in range(0, len(data) + 1, chunk):
        ending = b"\0" if start + chunk > len(data) else b""
        for raw in deframer.feed(data[start : start + chunk] + ending):
            assembler.add(raw)
    return assembler


def picture_in(data: bytes, key: int) -> Received | None:
    return _assemble(data).pictures.get(key)


def split_stream(data: bytes) -> tuple[list[Received], int]:
    """The pictures in a whole stream, and how many more could not be read at all."""
    assembler = _assemble(data)
    if assembler.pictures:
        return list(assembler.pictures.values()), assembler.undescribed()
    if assembler.undescribed():
        raise MotecamError("every packet that describes the picture was lost; send it again")
    if not data:
        raise MotecamError("the stream is empty")
    raise MotecamError("not a motecam stream, or none of its packets is whole")
