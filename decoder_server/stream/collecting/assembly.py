"""Sorts packets into pictures. They may come late, twice, out of order, or among junk."""

from collections import OrderedDict
from collections.abc import Iterator

from decoder_server.stream.collecting.received import Received
from encoder_node.coding.bundle import Bundle
from encoder_node.files.reading import CHUNK_BYTES
from encoder_node.wire.packets import Packet, packets_in


class Assembler:
    """A packet's check cannot be verified until its picture's description has come.

    Until then it waits, with damaged packets and junk, in a space of `waiting_bytes`.
    """

    def __init__(self, waiting_bytes: int = 1 << 26, bundle: Bundle | None = None) -> None:
        self.pictures: dict[int, Received] = {}
        self._waiting: OrderedDict[int, Received] = OrderedDict()
        self._room = waiting_bytes
        self._bundle = bundle

    def add_packet(self, packet: Packet) -> Received | None:
        """The picture that the packet belongs to, if that has its description."""
        if packet.key in self.pictures:
            self.pictures[packet.key].add(packet)
            return self.pictures[packet.key]
        if packet.key in self._waiting:
            picture = self._release(packet.key)
        else:
            picture = Received(packet.key, bundle=self._bundle)
        picture.add(packet)
        if picture.description is not None:
            self.pictures[packet.key] = picture
            return picture
        self._waiting[packet.key] = picture
        self._room -= picture.memory
        while self._room < 0:
            self._release(next(iter(self._waiting)))
        return None

    def undescribed(self) -> int:
        """Pictures whose every description was lost. Damage would not give two packets one key."""
        return sum(len(picture.packets) > 1 for picture in self._waiting.values())

    def undescribed_bytes(self) -> int:
        return sum(picture.size for picture in self._waiting.values() if len(picture.packets) > 1)

    def _release(self, key: int) -> Received:
        picture = self._waiting.pop(key)
        self._room += picture.memory
        return picture


def chunks_of(data: bytes) -> Iterator[bytes]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


def packets_of(data: bytes, key: int) -> list[Packet]:
    return [packet for packet in packets_in(chunks_of(data)) if packet.key == key]
