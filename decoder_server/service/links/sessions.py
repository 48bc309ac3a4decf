"""Who is speaking on a link, and whether they may. Nothing here touches a socket or a port."""

import re
from contextlib import suppress
from dataclasses import dataclass

from decoder_server.service.credentials import Secrets
from decoder_server.service.downlinks.ways import DIRECT, Contact, WayBack
from decoder_server.service.intake.answers import Inquiry, Standing
from decoder_server.service.intake.holdings import confirm, holding
from decoder_server.service.intake.nodes import KnownNode
from decoder_server.service.intake.pipeline import Intake
from decoder_server.service.intake.roster import Origin
from decoder_server.uplinks.uplink import Reception
from encoder_node.kernels.format.packets import CHECK_BYTES, MAX_PACKET, MIN_PACKET
from encoder_node.link.address import NODE_NAME
from encoder_node.link.route import SHARED_LINKS
from encoder_node.wire.messages import CHALLENGE_BYTES, Kind, Message, pack_message, parse_message
from encoder_node.wire.packets import parse_packet

VERDICTS = {Standing.WHOLE: Kind.STORED, Standing.LATER: Kind.LATER, Standing.NEVER: Kind.NEVER}
# A line may echo these.
SERVERS_OWN = (*VERDICTS.values(), Kind.DENIED, Kind.FEEDBACK, Kind.HAVE, Kind.MORE)


class Denied(Exception):
    pass


def name_from(address: str) -> str:
    """A folder's name for a node that gives none: its IP address, or its serial device."""
    name = re.sub(r"[^A-Za-z0-9.]+", "-", address).strip("-.")[-64:].lstrip("-.")
    return name if ":" not in address else f"ip6-{name}"[:64]


@dataclass(repr=False)  # which would show the secrets
class Session:
    """One connection, serial port or datagram. All that it says goes by the node's queue."""

    intake: Intake
    link: str
    source: str
    secrets: Secrets | None
    way_back: WayBack
    reception: Reception | None = None
    node: KnownNode | None = None  # the latest that a packet was from
    listens: bool = False  # the node reads what the server says
    _said: str | None = None  # the name that holds until another is given

    def __post_init__(self) -> None:
        self.downlinks, self.proven = self.intake.downlinks, self.secrets is None

    def take(self, raw: bytes, size: int | None = None) -> Message | None:
        """Handle a packet or a message. Returns a question that wants an answer. Raises Denied.

        `size` is that of the datagram, if `raw` came in pieces.
        """
        message = parse_message(raw)
        if message and message.kind in SERVERS_OWN:
            return None
        if self.secrets is None and message and message.tag and self.link != "serial":
            if message.kind in (Kind.CARRY, Kind.OWN) and NODE_NAME.fullmatch(message.name):
                raise Denied("it signs, but the server is without --keys")
            return None  # with no key to check it by, this may be mere noise
        self._check(message)
        if message and message.kind == Kind.CARRY and message.name:
            self._said = message.name
        self.proven = True
        if message is None or message.kind in (Kind.CARRY, Kind.OWN):
            self._take_packet(message, message.payload if message else raw, size or len(raw))
        elif message.kind == Kind.UNMET:
            self.downlinks.requests.note_refusal(self._name_in(message), message.payload)
        elif message.kind == Kind.HELLO and not message.payload:
            self._greet(self._name_in(message))
        self.listens |= message is not None and message.kind == Kind.MOVING
        return message if message and message.kind in (Kind.ASK, Kind.WHAT) else None

    async def answer(self, question: Message) -> None:
        origin = self._origin(question)
        self._note_heard(origin.name)
        find = self._verdict if question.kind == Kind.ASK else self._sums
        answer = await find(origin, question.payload)
        contact = self._contact(origin.name)
        if self.downlinks.hear(origin.name, contact, question.payload) and answer:
            self.downlinks.answer(origin.name, question.payload, *answer)
        self.downlinks.flush(origin.name, is_mid_picture=False)

    def pack(self, kind: Kind, payload: bytes, name: str | None = None) -> bytes:
        name = name or self._said or self.source
        return pack_message(kind, payload, name, self.secrets.get(name) if self.secrets else None)

    def _take_packet(self, message: Message | None, raw: bytes, size: int) -> None:
        if packet := parse_packet(raw):
            origin = self._origin(message, bool(packet.description), size)
            self.node = node = self.intake.receive(origin, packet)
            is_mid_picture = self.intake.is_mid_picture(node, origin, packet.key)
            self.downlinks.hear(node.name, self._contact(node.name))
            self.downlinks.flush(node.name, is_mid_picture=is_mid_picture)

    def _note_heard(self, name: str) -> bool:
        """False for a stranger."""
        if is_known := bool(self.intake.roster.known(name)):
            self.intake.folder.hearing.note(name, self.link, self.reception)
        return is_known

    def _greet(self, name: str) -> None:
        if self._note_heard(name):
            self.downlinks.hear(name, self._contact(name))
            self.downlinks.flush(name, is_mid_picture=False)
        if self.way_back.way == DIRECT and self.downlinks.volunteers:  # it is worth no downlink
            with suppress(OSError):
                self.way_back.send(self.pack(Kind.HELLO, b"\0", name))

    async def _sums(self, origin: Origin, payload: bytes) -> tuple[Kind, bytes] | None:
        asked, room = Inquiry.parse(payload), self._room(origin.name)
        if asked is None or asked.answer_bytes > room:
            return None
        holdings = [await holding(self.intake, origin, key) for key in asked.keys]
        return Kind.HAVE, asked.answer(holdings)[:room]

    async def _verdict(self, origin: Origin, payload: bytes) -> tuple[Kind, bytes] | None:
        """For the senders of versions 0.1 and 0.2, over TCP."""
        if self.link in SHARED_LINKS or len(payload) != CHECK_BYTES + CHALLENGE_BYTES:
            return None
        state, reason = await confirm(self.intake, origin, int.from_bytes(payload[:CHECK_BYTES]))
        return VERDICTS[state], payload + reason.encode()

    def _contact(self, name: str) -> Contact:
        """It outlives the session, so it must not keep that, or its node, in memory."""
        intake, send, is_shared = self.intake, self.way_back.send, self.link in SHARED_LINKS
        secret, least_room = self.secrets.get(name) if self.secrets else None, self._room(name)
        # Where several nodes listen, a name keeps the others from declining a request.
        is_named = is_shared and name != self.source and self.secrets is None

        def speak(kind: int, payload: bytes) -> None:
            send(pack_message(Kind(kind), payload, name, secret, is_named and kind == Kind.MORE))

        def room() -> int:
            """In a datagram no larger than the link has been seen to carry."""
            node = intake.roster.known(name) if is_shared else None
            return least_room + max((node.largest if node else 0) - MIN_PACKET, 0)

        return Contact(self.way_back.way, speak, room)

    def _check(self, message: Message | None) -> None:
        name = self._name_in(message)
        if not NODE_NAME.fullmatch(name):
            raise Denied("its name is not valid")
        if self.secrets is not None:
            if not message or not message.tag:
                raise Denied("the server requires a key; give --keys")
            # An unknown name takes as long to refuse as a wrong key.
            if not message.is_from(name, self.secrets.get(name, b"?")) or name not in self.secrets:
                raise Denied("its name or its key is wrong")

    def _name_in(self, message: Message | None) -> str:
        return (message and message.name) or self._said or self.source

    def _origin(self, message: Message | None, is_described: bool = False, size: int = 0) -> Origin:
        name = self._name_in(message)
        if self.link not in SHARED_LINKS or self.secrets is not None:
            return Origin(self.link, name, size=size, reception=self.reception)
        # A description with no name is its sender's own, unless a restart has lost the name.
        is_known = self._said is not None or self.link != "serial"
        is_sure = bool((message and message.name) or (is_known and is_described))
        return Origin(self.link, name, self.source, is_sure, size, self.reception)

    def _room(self, name: str) -> int:
        """For a payload, on any link of this kind."""
        largest = MIN_PACKET if self.link in SHARED_LINKS else MAX_PACKET
        return largest - len(self.pack(Kind.FEEDBACK, b"", name))
