"""Where a node sends, as whom, and what its packets are wrapped in on the way."""

from dataclasses import dataclass
from pathlib import Path

from encoder_node.kernels.format.packets import MAX_PACKET, MIN_PACKET
from encoder_node.kernels.planning.settings import LEAST_WRAPPED
from encoder_node.link.address import MQTT_PORTS, Address
from encoder_node.link.mqtt import NO_LOGIN, Login
from encoder_node.link.presets import Preset
from encoder_node.wire.messages import Kind, Message, pack_message
from encoder_node.wire.packets import parse_packet
from encoder_node.wire.pieces import cut

# They lose things, and several nodes may speak on one.
SHARED_LINKS = "udp", "serial", "webhook", *MQTT_PORTS
RELIABLE_ANSWER = 1024  # bytes


@dataclass(frozen=True)
class Route:
    address: Address
    node: str = ""
    secret: bytes | None = None
    kbps: float | None = None
    authority: Path | None = None  # a certificate to trust for TLS
    limit: int | None = None  # of a datagram's bytes
    confirm: bool = False
    preset: Preset | None = None
    login: Login = NO_LOGIN

    @property
    def pace(self) -> Preset | None:
        return None if self.kbps else self.preset

    @property
    def is_reliable(self) -> bool:
        return self.address.kind not in SHARED_LINKS

    @property
    def has_few_downlinks(self) -> bool:
        return self.preset is not None or self.address.kind in MQTT_PORTS

    def message(self, kind: Kind, payload: bytes, say_name: bool = False) -> bytes:
        return pack_message(kind, payload, self.node, self.secret, say_name)

    def is_answer(self, message: Message) -> bool:
        return message.is_from(self.node, self.secret) if self.secret else not message.tag

    @property
    def wrapping(self) -> int:
        """The bytes that the encoder should leave in each packet. A long name goes in pieces."""
        if self.limit is None or not self.node:
            return 0
        size = len(self.message(Kind.OWN, b"", True))
        return size if self.limit - size >= LEAST_WRAPPED else 0

    @property
    def question_room(self) -> int:
        """For a payload. A reliable link settles each picture before the next, so one key fits."""
        largest = self.limit or MAX_PACKET
        return 0 if self.is_reliable else largest - len(self.message(Kind.WHAT, b"", True))

    @property
    def answer_room(self) -> int:
        """For a payload. On a shared link it fits the smallest packet that any link carries."""
        largest = RELIABLE_ANSWER if self.is_reliable else MIN_PACKET
        return largest - len(self.message(Kind.HAVE, b""))

    def datagrams_of(self, raw: bytes) -> list[bytes]:
        """On a shared link. A server files no picture before it has a description, so the name
        goes with every packet that has one or may restore one."""
        packet = parse_packet(raw)
        if self.secret or (self.node and (not packet or packet.description or packet.parity)):
            raw = self.message(Kind.OWN, raw, True)
        return cut(raw, self.limit)

    def telling(self, kind: Kind, payload: bytes) -> list[bytes]:
        return cut(self.message(kind, payload, True), self.limit)
