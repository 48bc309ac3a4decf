"""Takes the packets that a service hands over, whether by MQTT or by a webhook."""

import asyncio
from typing import NamedTuple

from decoder_server.service.credentials import Secrets
from decoder_server.service.downlinks.ways import WayBack
from decoder_server.service.intake.pipeline import Intake
from decoder_server.service.links.sessions import Denied, Session
from decoder_server.uplinks.uplink import BadUplink, Uplink, checked
from encoder_node.files.writing import write_output
from encoder_node.kernels.format.messages import MESSAGE
from encoder_node.wire.messages import Message, parse_message
from encoder_node.wire.packets import Deframer, frame, parse_packet
from encoder_node.wire.pieces import Joiner, is_piece

PIECES_FOLDER = ".pieces"  # for each device, the pieces of packets that are not yet whole


class NotKept(Exception):
    """The packet is not on the disk, and the service should bring it again."""


class Taken(NamedTuple):
    session: Session
    question: Message | None
    was_piece: bool


class Gateway:
    def __init__(self, intake: Intake, secrets: Secrets | None) -> None:
        self.intake = intake
        self.status = intake.status
        self.secrets = secrets
        self._joiner = Joiner()
        self._pieces = intake.folder.root / PIECES_FOLDER
        self._saving = asyncio.Lock()
        for file in self._pieces.glob("[!.]*"):
            for piece in Deframer().feed(file.read_bytes()):
                self._joiner.take(file.name, piece)

    def take(self, link: str, uplink: Uplink, way_back: WayBack) -> Taken:
        """Raises BadUplink, Denied or NotKept. Only after the last may the packet be stored."""
        if not uplink.device:
            raise BadUplink("it does not name its device")
        if self.intake.journal.is_full:
            self.status.note("memory", "too many unfinished pictures; uplinks must wait")
            raise NotKept
        self.status.bytes.labels(link).inc(len(uplink.payload))
        device = self.intake.devices.node_of(uplink.device, uplink.identity)
        session = Session(self.intake, link, device, self.secrets, way_back, uplink.reception)
        whole = self._joiner.take(device, checked(uplink.payload))
        if whole and not (parse_message(whole) if whole[0] == MESSAGE else parse_packet(whole)):
            raise BadUplink("its payload is no packet, or is damaged")
        question = session.take(whole, len(uplink.payload)) if whole else None
        try:
            self.intake.devices.claim(uplink.device, uplink.identity if whole else None)
        except OSError as error:
            self.status.disk_trouble(error)
            raise NotKept from None
        self.status.uplinks.labels("taken").inc()
        return Taken(session, question, is_piece(uplink.payload))

    def wanted(self, uplink: Uplink | None, f_port: int | None) -> Uplink | None:
        """None for another kind of event, or another port."""
        if uplink and (not f_port or uplink.f_port in (None, f_port)):
            return uplink
        self.status.uplinks.labels("ignored").inc()
        return None

    async def is_safe(self, taken: Taken) -> bool:
        """A packet's pieces leave the disk only once the packet itself is there."""
        node = taken.session.node
        if node and not await self.intake.settler.is_on_disk(node):
            return False
        try:
            if taken.was_piece:
                await self._save_pieces(taken.session.source)
        except OSError as error:
            self.status.disk_trouble(error)
            return False
        return True

    def count(self, refusal: BadUplink | Denied, where: str) -> None:
        cause = refusal.cause if isinstance(refusal, BadUplink) else "denied"
        self.status.uplinks.labels("refused").inc()
        self.status.note(cause, f"refused an uplink {where}: {refusal}")

    async def _save_pieces(self, device: str) -> None:
        async with self._saving:
            if frames := b"".join(map(frame, self._joiner.pieces_of(device))):
                await asyncio.to_thread(write_output, self._pieces / device, frames, True)
            else:
                (self._pieces / device).unlink(missing_ok=True)
