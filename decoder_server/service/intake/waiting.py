"""Packets whose picture has no description yet. They are kept on disk, since it may be days away.

Until it comes, their checks cannot be verified, so they wait among damaged packets and noise.
"""

from collections import OrderedDict
from dataclasses import dataclass, field

from decoder_server.service import limits
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.stream.collecting.received import Received
from encoder_node.wire.packets import Packet, packets_in


@dataclass
class _Undescribed:
    picture: Received
    heard: float
    reported: bool = False


@dataclass
class _Room:
    groups: OrderedDict[int, _Undescribed] = field(default_factory=OrderedDict)
    memory: int = 0


class Waiting:
    """Each source has a room of its own, so that one that babbles cannot crowd out the rest."""

    def __init__(self, folder: Folder, status: Status, timeout: float) -> None:
        self.folder = folder
        self.status = status
        self.timeout = timeout
        self.unsaved: set[str] = set()  # sources whose rooms differ from their files
        self.is_failing = False  # to write them
        self._rooms: OrderedDict[str, _Room] = OrderedDict()
        self._memory = 0
        status.waiting.set_function(self.count)

    def resume(self, now: float) -> None:
        for source, data in self.folder.waiting().items():
            for packet in packets_in([data]):
                self.add(source, packet, now)
        for room in self._rooms.values():
            for group in room.groups.values():
                group.reported = True
        self.unsaved.clear()

    def count(self) -> int:
        return sum(len(g.picture.packets) for r in self._rooms.values() for g in r.groups.values())

    def add(self, source: str, packet: Packet, now: float) -> Received | None:
        """Gives the picture, which then waits no longer, once it has its description."""
        picture = self.take(source, packet.key) or Received(packet.key)
        picture.add(packet)
        if picture.description is not None:
            return picture
        room = self._rooms.setdefault(source, _Room())
        self._rooms.move_to_end(source)
        room.groups[packet.key] = _Undescribed(picture, now)
        self._resize(source, picture.memory)
        while room.memory > limits.WAITING_BYTES:
            self._drop_one(source)
        while self._memory > limits.ALL_WAITING_BYTES or len(self._rooms) > limits.WAITING_SOURCES:
            self._drop_one(next(iter(self._rooms)))
        return None

    def peek(self, source: str, key: int) -> Received | None:
        room = self._rooms.get(source)
        return room.groups[key].picture if room and key in room.groups else None

    def take(self, source: str, key: int) -> Received | None:
        if picture := self.peek(source, key):
            del self._rooms[source].groups[key]
            self._resize(source, -picture.memory)
        return picture

    def tick(self, now: float) -> None:
        for source, room in list(self._rooms.items()):
            for key, group in list(room.groups.items()):
                if now - group.heard < self.timeout:
                    break
                if now - group.heard > limits.JOIN_SECONDS:
                    self._report(source, group, f"none came in {limits.JOIN_DAYS} days; dropped")
                    self.take(source, key)
                elif not group.reported:
                    self._report(
                        source, group, f"kept for {limits.JOIN_DAYS} days in case it comes"
                    )
        self.save()

    def save(self) -> None:
        for source in list(self.unsaved):
            groups = self._rooms[source].groups.values() if source in self._rooms else ()
            try:
                self.folder.keep_waiting(source, b"".join(g.picture.stream() for g in groups))
            except OSError as error:
                self.status.disk_trouble(error)
                break
            self.unsaved.remove(source)
        self.is_failing = bool(self.unsaved)

    def _drop_one(self, source: str) -> None:
        """Noise goes first: two packets with one key are not chance."""
        groups = self._rooms[source].groups
        lone = (key for key, group in groups.items() if len(group.picture.packets) == 1)
        key = next(lone, next(iter(groups)))
        self._report(source, groups[key], "dropped for want of room")
        self.take(source, key)

    def _report(self, source: str, group: _Undescribed, fate: str) -> None:
        group.reported = True
        if (count := len(group.picture.packets)) > 1:
            what = f"{count} packets from {source} lack their picture's description"
            self.status.note("no description", f"{what}: {fate}")
        else:
            what = f"{source} sent noise, or a packet whose picture has no description"
            self.status.note("stray packet", f"{what}: {fate}")

    def _resize(self, source: str, change: int) -> None:
        self._rooms[source].memory += change
        self._memory += change
        self.unsaved.add(source)
        if not self._rooms[source].groups:
            del self._rooms[source]
