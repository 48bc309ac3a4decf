"""Takes the packets that a service hands over, whether by MQTT or by a webhook."""

from typing import NamedTuple

from decoder_server.service.intake import Intake
from decoder_server.service.sessions import Denied, Keys, Session, WayBack
from decoder_server.uplinks.uplink import BadUplink, Uplink, checked
from encoder_node.kernels.format.messages import MESSAGE
from encoder_node.link.messages import Message, parse_message
from encoder_node.link.pieces import Joiner
from encoder_node.wire import parse_packet


class NotKept(Exception):
    """The packet is not on the disk, and the service should bring it again."""


class Taken(NamedTuple):
    session: Session
    question: Message | None


class Gateway:
    def __init__(self, intake: Intake, keys: Keys | None) -> None:
        self.intake = intake
        self.status = intake.status
        self.keys = keys
        self._joiner = Joiner()

    def take(
        self,
        link: str,
        uplink: Uplink,
        way_back: WayBack | None,
    ) -> Taken:
        """Raises BadUplink, Denied or NotKept, and has then stored nothing."""
        if not uplink.device:
            raise BadUplink("it does not name its device")
        if self.intake.is_full:
            self.status.note("memory", "too many unfinished pictures; uplinks must wait")
            raise NotKept
        self.status.bytes.labels(link).inc(len(uplink.payload))
        session = Session(
            self.intake, link, uplink.device, self.keys, None, way_back, uplink.reception
        )
        whole = self._joiner.take(uplink.device, checked(uplink.payload))
        if whole and not (parse_message(whole) if whole[0] == MESSAGE else parse_packet(whole)):
            raise BadUplink("its payload is no packet, or is damaged")
        question = session.take(whole, len(uplink.payload)) if whole else None
        self.status.uplinks.labels("taken").inc()
        return Taken(session, question)

    def ignore(self) -> None:
        """Another kind of event, or another port."""
        self.status.uplinks.labels("ignored").inc()

    async def is_safe(self, taken: Taken) -> bool:
        return taken.session.node is None or await self.intake.is_on_disk(taken.session.node)

    def count(self, refusal: BadUplink | Denied, where: str) -> None:
        cause = refusal.cause if isinstance(refusal, BadUplink) else "denied"
        self.status.uplinks.labels("refused").inc()
        self.status.note(cause, f"refused an uplink {where}: {refusal}")
