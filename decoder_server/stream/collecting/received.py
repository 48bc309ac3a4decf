"""One picture's packets, as far as they have come."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from decoder_server.stream.collecting.erasure import restore
from decoder_server.stream.collecting.twins import lacks_only_twins
from encoder_node.coding.bundle import Bundle
from encoder_node.wire.packets import Packet, frame, parse_content

MOST_ARRIVALS = 4  # for each packet, in the mean, of which the order is kept
MEMBER_MEMORY = 100
PACKET_MEMORY = 600  # what Python spends on a packet beside its bytes


@dataclass
class Received:
    key: int
    description: bytes | None = None
    count: int | None = None
    size: int = 0
    arrived: int = 0  # data packets, parity apart
    packets: dict[bytes, Packet] = field(default_factory=dict)
    arrivals: list[Packet] = field(default_factory=list)  # in order, with the first few repeats
    bundle: Bundle | None = field(default=None, compare=False)  # if not the default one
    _numbered: dict[int, Packet] = field(default_factory=dict)
    _restored: dict[int, Packet] = field(default_factory=dict)
    _parity: dict[tuple[int, int], dict[int, bytes]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    _groups: dict[int, tuple[int, int]] = field(default_factory=dict)  # of each number
    _only_twins: bool | None = field(default=None, compare=False)  # kept until a packet is added

    def add(self, packet: Packet) -> bool:
        """False for a duplicate."""
        if packet.raw in self.packets:
            if len(self.arrivals) < MOST_ARRIVALS * len(self.packets):
                self.arrivals.append(self.packets[packet.raw])
            return False
        self.arrivals.append(packet)
        self.packets[packet.raw] = packet
        self._only_twins = None
        self.size += len(packet.raw)
        self.arrived += packet.parity is None
        self._learn_from(packet)
        if packet.number is None:
            return True
        if packet.parity is None:
            self._numbered[packet.number] = packet
            self._restored.pop(packet.number, None)
        else:
            size, row = packet.parity
            self._parity[packet.number, size][row] = packet.content
            self._groups |= dict.fromkeys(
                range(packet.number, packet.number + size), (packet.number, size)
            )
        if packet.number in self._groups:
            self._restore(*self._groups[packet.number])
        return True

    @classmethod
    def of(cls, key: int, packets: Iterable[Packet], bundle: Bundle | None = None) -> "Received":
        picture = cls(key, bundle=bundle)
        for packet in packets:
            picture.add(packet)
        return picture

    def bodies(self) -> list[bytes]:
        packets = *self.packets.values(), *self._restored.values()
        return [packet.body for packet in packets if packet.body]

    def labels(self) -> list[bytes]:
        packets = *self.packets.values(), *self._restored.values()
        return [part for packet in packets for part in packet.labels]

    @property
    def complete(self) -> bool:
        lost = self.lost
        return lost is not None and lost <= len(self._restored) and self.description is not None

    @property
    def memory(self) -> int:
        return 3 * self.size + PACKET_MEMORY * len(self.packets) + MEMBER_MEMORY * len(self._groups)

    @property
    def protected(self) -> bool:
        """With parity every packet is numbered, and without it only a head that goes again."""
        return 0 < self.arrived <= len(self._numbered)

    @property
    def lost(self) -> int | None:
        """Data packets that did not arrive, restored or not. Unknown without the last one."""
        if self.count is None:
            return None
        shortfall = max(self.count - self.arrived, 0)
        if shortfall and self.description and self._only_twins is None:
            self._only_twins = lacks_only_twins(self.packets.values(), shortfall, self.bundle)
        return 0 if self._only_twins else shortfall

    def includes(self, other: "Received") -> bool:
        """True if `other` is this picture again, and has nothing that this one lacks."""
        extra = (packet for raw, packet in other.packets.items() if raw not in self.packets)
        # A head that goes again, with a number, may come after the picture is complete.
        heads = (packet for packet in self.packets.values() if not packet.body)
        known = {packet.content.rstrip(b"\0") for packet in (*self._restored.values(), *heads)}
        return all(p.content.rstrip(b"\0") in known or (p.parity and self.complete) for p in extra)

    def contradicts(self, packet: Packet) -> bool:
        """True for a packet of some other picture that happens to have the same key."""
        is_numbered = packet.parity is None and packet.number is not None
        twin = self._numbered.get(packet.number or 0) if is_numbered else None
        return (
            (twin is not None and twin.raw != packet.raw)
            or len({packet.description, self.description} - {None}) > 1
            or (self.count is not None and (packet.count or self.count) != self.count)
        )

    def stream(self) -> bytes:
        return b"".join(map(frame, self.packets))

    def _learn_from(self, packet: Packet) -> None:
        self.description = self.description or packet.description
        self.count = self.count or packet.count

    def _restore(self, first: int, size: int) -> None:
        numbers = range(first, first + size)
        data = {n - first: self._numbered[n].content for n in numbers if n in self._numbered}
        if any(number in self._restored for number in numbers):
            return
        for index, content in restore(size, data, self._parity[first, size]).items():
            if packet := parse_content(b"", self.key, first + index, content):
                self._restored[first + index] = packet
                self._learn_from(packet)
