"""Puts the intake's parts together, and drives them: by a packet, by the clock, and at a start."""

import asyncio
import time
from collections.abc import Callable

from decoder_server.service.downlinks.queues import Downlinks
from decoder_server.service.intake.admission import Admission, SizeLimit
from decoder_server.service.intake.devices import Devices
from decoder_server.service.intake.journal import Journal
from decoder_server.service.intake.nodes import KnownNode
from decoder_server.service.intake.roster import Origin, Roster
from decoder_server.service.intake.settling import Settler
from decoder_server.service.intake.waiting import Waiting
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder, Unsettled
from decoder_server.service.store.index import queries
from decoder_server.service.store.names import key_of
from decoder_server.service.store.survey import find_nodes
from encoder_node.coding.bundle import Bundle
from encoder_node.wire.packets import Packet

TICK_SECONDS = 0.2  # how late a timeout may be noticed


class Intake:
    def __init__(
        self,
        folder: Folder,
        status: Status,
        timeout: float,
        size_limit: SizeLimit,
        bundle: Bundle,
        decode: Callable[[str, str], None],
        downlinks: Downlinks,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.folder, self.status, self.downlinks, self.clock = folder, status, downlinks, clock
        self.devices = Devices(folder)
        self.roster = Roster(folder, clock)
        self.waiting = Waiting(folder, status, timeout)
        self.journal = Journal(folder, status, timeout, bundle, clock)
        self.settler = Settler(self.journal, self.waiting, decode)
        self._admission = Admission(self.roster, self.settler, size_limit, downlinks.requests)

    def resume(self) -> None:
        """Take up what an earlier run left: pictures half received, and those not decoded."""
        self.waiting.resume(self.clock())
        find_nodes(self.folder)
        self.folder.found.extend(Unsettled(*row) for row in queries.unfinished(self.folder.index))
        self.take_up_found()

    def take_up_found(self) -> None:
        found = self.folder.found
        while found:
            for item in dict.fromkeys(found.popleft() for _ in range(len(found))):
                if item.is_undecoded:
                    self.settler.decode(item.node, item.name)
                node = self.roster.known(item.node) if item.is_open else None
                if node and key_of(item.name) not in node.unfinished:
                    self.journal.reopen(node, item.name)

    def node_for(self, origin: Origin, key: int) -> KnownNode:
        node = self.roster.node_for(origin, key)
        self.take_up_found()  # reading a node may have found pictures of its own
        return node

    def receive(self, origin: Origin, packet: Packet) -> KnownNode:
        """Gives the node that it is from."""
        node = self.node_for(origin, packet.key)
        self._admission.take(node, origin, packet)
        if node.is_admitted:
            self.folder.hearing.note(node.name, origin.link, origin.reception)
        return node

    def is_mid_picture(self, node: KnownNode, origin: Origin, key: int) -> bool:
        entry = node.unfinished.get(key)
        return not entry.picture.complete if entry else bool(self.waiting.peek(origin.room, key))

    async def run(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.tick()

    def tick(self) -> list[asyncio.Task[None]]:
        """Returns the work that is under way."""
        now = self.clock()
        self.waiting.tick(now)
        self.take_up_found()
        self.folder.hearing.save()
        due = (e for e in self.journal.entries() if e.deadline <= now or e.settling)
        return list(map(self.settler.settle, due))

    async def close(self) -> None:
        """Raises MotecamError if something that came is not on the disk."""
        await asyncio.gather(*self.tick())
        await self.settler.save_the_rest()
