"""Finds the picture that a packet joins, and admits or refuses a new one."""

import math
from contextlib import suppress
from typing import NamedTuple

from decoder_server.service import limits
from decoder_server.service.downlinks.requests import Requests
from decoder_server.service.intake.nodes import KnownNode, Unfinished
from decoder_server.service.intake.roster import Origin, Roster
from decoder_server.service.intake.settling import Settler
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.labels import detail_in
from decoder_server.stream.parsers import describe
from encoder_node.errors import MotecamError
from encoder_node.wire.packets import Packet


class SizeLimit(NamedTuple):
    pixels: int
    as_sent: bool  # it holds for the size that was coded, and not the original's


class Admission:
    def __init__(
        self, roster: Roster, settler: Settler, size_limit: SizeLimit, requests: Requests
    ) -> None:
        self.roster, self.size_limit, self.requests = roster, size_limit, requests
        self.settler, self.journal, self.waiting = settler, settler.journal, settler.waiting

    def take(self, node: KnownNode, origin: Origin, packet: Packet) -> None:
        if self.journal.is_full:
            self.journal.status.note("memory", "too many unfinished pictures; dropping packets")
            node.overflowed = True
        elif packet.key not in node.refusals:
            if packet.key not in node.unfinished:
                node.largest = 0
            entry, arrived = self._entry_for(node, origin, packet)
            if entry:
                node.largest = max(node.largest, origin.size)
                self._extend(entry, arrived, origin)
            if origin.source and entry:
                self.roster.bind(origin.source, packet.key, node)

    def _entry_for(
        self, node: KnownNode, origin: Origin, packet: Packet
    ) -> tuple[Unfinished | None, list[Packet]]:
        """With the packets that now join it."""
        key = packet.key
        if entry := self.journal.joined_by(node, key):
            waited = self.waiting.take(origin.room, key)
            return entry, [*(waited.arrivals if waited else ()), packet]
        picture = self.waiting.add(origin.room, packet, self.journal.clock())
        if origin.source and origin.is_sure and packet.parity:  # a later packet may complete it
            self.roster.bind(origin.source, key, node)
        return (self._admit(node, picture), picture.arrivals) if picture else (None, [])

    def _admit(self, node: KnownNode, picture: Received) -> Unfinished | None:
        try:
            most, as_sent = self.size_limit
            if math.prod(describe(picture).size(as_sent)) > most:
                raise MotecamError(f"it has more than the {most} pixels of --max-pixels")
        except MotecamError as error:
            self._refuse(node, picture.key, str(error))
            return None
        self.roster.admit(node)
        name = self.journal.new_name(node, picture.key)
        return self.journal.open(node, name, Received(picture.key))

    def _extend(self, entry: Unfinished, arrived: list[Packet], origin: Origin) -> None:
        node, picture, known = entry.node, entry.picture, len(entry.picture.packets)
        self.journal.extend(entry, arrived, origin.reception)
        if not known and (detail := detail_in(picture.labels())):
            self.requests.note_answer(node.name, detail, entry.name)
        if entry.cost > limits.PICTURE_BYTES:
            reason = f"it needs more than {limits.PICTURE_BYTES} bytes of memory"
            self._refuse(node, picture.key, reason)
            self.journal.drop(entry)
            with suppress(OSError):
                self.journal.folder.drop_journals(node.name, entry.name)
        elif picture.complete and not picture.protected and len(picture.packets) > known:
            self.settler.settle(entry)

    def _refuse(self, node: KnownNode, key: int, reason: str) -> None:
        limits.keep_latest(node.refusals, key, reason, limits.RECENT)
        self.journal.status.note("picture refused", f"refused a picture from {node.name}: {reason}")
