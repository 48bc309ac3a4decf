"""The pictures that are in memory, and their copies on disk from which they can be brought back."""

from collections.abc import Callable
from dataclasses import dataclass, field

from decoder_server.service import limits
from decoder_server.service.intake.nodes import KnownNode, Unfinished
from decoder_server.service.intake.storing import all_that_came, may_begin_again
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.names import new_name
from decoder_server.stream.collecting.received import Received
from decoder_server.uplinks.uplink import Reception
from encoder_node.coding.bundle import Bundle
from encoder_node.wire.packets import Packet, frame

PARITY_SECONDS = 1  # a whole picture waits this long for parity that it no longer needs


@dataclass
class Journal:
    folder: Folder
    status: Status
    timeout: float
    bundle: Bundle
    clock: Callable[[], float]
    _nodes: dict[str, KnownNode] = field(default_factory=dict)  # those with a picture in memory
    _memory: int = 0

    @property
    def is_full(self) -> bool:
        return self._memory > limits.UNFINISHED_BYTES

    def entries(self) -> list[Unfinished]:
        """Any thread may ask."""
        return [e for node in list(self._nodes.values()) for e in list(node.unfinished.values())]

    def arriving(self, node: str) -> dict[str, Received]:
        """By their names."""
        held = self._nodes[node].unfinished.values() if node in self._nodes else ()
        return {entry.name: entry.picture for entry in held}

    def new_name(self, node: KnownNode, key: int) -> str:
        before, node.last_name = node.last_name, new_name(key, node.last_name)
        if before and node.last_name < before:
            self.status.note("clock", f"the clock has gone back, since {node.name}/{before}")
        return node.last_name

    def joined_by(self, node: KnownNode, key: int) -> Unfinished | None:
        """The picture that takes packets with that key, brought back from the disk if need be."""
        if key not in node.unfinished and (name := node.joinable(key, self.clock())):
            self.reopen(node, name)
        return node.unfinished.get(key)

    def reopen(self, node: KnownNode, name: str) -> None:
        try:
            if (picture := all_that_came(self.folder, node.name, name)).packets:
                self.open(node, name, picture)
            else:
                self.folder.drop_journals(node.name, name)
        except OSError as error:
            self.status.disk_trouble(error)

    def open(self, node: KnownNode, name: str, picture: Received) -> Unfinished:
        picture.bundle = self.bundle
        flowing = [entry for entry in node.unfinished.values() if entry.deadline]
        if len(flowing) >= limits.UNFINISHED_PER_NODE:
            flowing[0].deadline = 0
        is_due = picture.complete and not node.stored_with(picture.key)
        entry = Unfinished(node, name, picture, 0 if is_due else self.clock() + self.timeout)
        node.unfinished[picture.key], self._nodes[node.name] = entry, node
        self.status.unfinished.inc()
        self.count(entry)
        return entry

    def extend(self, entry: Unfinished, arrived: list[Packet], reception: Reception | None) -> None:
        node, picture = entry.node.name, entry.picture
        known, logged = len(picture.packets), len(picture.arrivals)
        for packet in arrived:
            picture.add(packet)
        try:
            if new := picture.arrivals[logged:]:
                self.folder.journal(node, entry.name, b"".join(frame(p.raw) for p in new))
            if reception and len(picture.packets) > known:
                self.folder.keep_note(node, entry.name, ".heard", reception._asdict())
        except OSError as error:
            entry.journaled = False
            self.status.disk_trouble(error)  # the packets stay in memory; storing tries again
        self.count(entry)
        patience = PARITY_SECONDS if picture.protected and picture.complete else self.timeout
        entry.deadline = self.clock() + min(patience, self.timeout)

    def rewrite(self, entry: Unfinished, old_name: str, is_over: bool, has_stream: bool) -> None:
        """The order of arrival is kept for as long as it may help to tell pictures apart."""
        node, picture = entry.node.name, entry.picture
        if not is_over or (may_begin_again(picture) if has_stream else not picture.description):
            arrivals = b"".join(frame(packet.raw) for packet in picture.arrivals)
            self.folder.keep_arrivals(node, entry.name, arrivals, is_open=not is_over)
        else:
            self.folder.drop_journals(node, entry.name)
        if old_name != entry.name:
            self.folder.drop_journals(node, old_name)
        entry.journaled = True

    def drop(self, entry: Unfinished) -> None:
        node = entry.node
        del node.unfinished[entry.picture.key]
        self._memory -= entry.cost
        self.status.unfinished.dec()
        if not node.unfinished:
            del self._nodes[node.name]
        self.folder.on_change(node.name)

    def count(self, entry: Unfinished) -> None:
        self._memory += entry.picture.memory - entry.cost
        entry.cost = entry.picture.memory
