"""Who is speaking on a link, and whether they may. Nothing here touches a socket or a port."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from decoder_server.service.intake import Intake
from decoder_server.service.nodes import Node
from decoder_server.service.roster import Origin
from decoder_server.uplinks.uplink import Reception
from decoder_server.video.feedback import cut_feedback
from encoder_node.kernels.format.messages import SUM_BYTES
from encoder_node.kernels.format.packets import CHECK_BYTES, MIN_PACKET
from encoder_node.link.address import NODE_NAME
from encoder_node.link.messages import CHALLENGE_BYTES, Kind, Message, pack_message, parse_message
from encoder_node.link.repair import ANSWER_HEAD, Question, State
from encoder_node.link.route import SHARED_LINKS
from encoder_node.wire import parse_packet

Keys = dict[str, bytes]
VERDICTS = {State.WHOLE: Kind.STORED, State.LATER: Kind.LATER, State.NEVER: Kind.NEVER}
SERVERS_OWN = (
    *VERDICTS.values(),
    Kind.DENIED,
    Kind.FEEDBACK,
    Kind.HAVE,
    Kind.MORE,
)  # may be echoed
REQUEST_PATIENCE = 10  # seconds, before a request goes again on a link that costs nothing


class WayBack(NamedTuple):
    """How requests reach a node."""

    send: Callable[[bytes], bool]  # false if it cannot just now
    patience: float  # seconds, before one goes again
    stays_open: bool  # it can be used at any time, for nothing


class Denied(Exception):
    pass


def name_from(address: str) -> str:
    """A folder's name for a node that gives none: its IP address, or its serial device."""
    name = re.sub(r"[^A-Za-z0-9.]+", "-", address).strip("-.")[-64:].lstrip("-.")
    return name if ":" not in address else f"ip6-{name}"[:64]


class Session:
    """One connection, serial port or datagram. `send` carries feedback back, or drops it."""

    def __init__(
        self,
        intake: Intake,
        link: str,
        source: str,
        keys: Keys | None,
        send: Callable[[bytes], None] | None,
        way_back: WayBack | None = None,
        reception: Reception | None = None,
    ) -> None:
        self.way_back = way_back or (
            WayBack(partial(_sends, send), REQUEST_PATIENCE, True) if send else None
        )
        self.reception = reception
        self.node: Node | None = None  # the latest that a packet was from
        self.intake = intake
        self.link = link
        self.source = source
        self.keys = keys
        self.send = send
        self.proven = keys is None
        self.listens = False  # the node reads what the server says
        self._said: str | None = None  # the name that holds until another is given

    def take(self, raw: bytes, size: int | None = None) -> Message | None:
        """Handle a packet or a message. Returns a question that wants an answer. Raises Denied.

        `size` is that of the datagram, if `raw` came in pieces.
        """
        message = parse_message(raw)
        if message and message.kind in SERVERS_OWN:
            return None
        if self.keys is None and message and message.tag and self.link != "serial":
            if message.kind in (Kind.CARRY, Kind.OWN) and NODE_NAME.fullmatch(message.name):
                raise Denied("it signs, but the server is without --keys")
            return None  # with no key to check it by, this may be mere noise
        self._check(message)
        if message and message.kind == Kind.CARRY and message.name:
            self._said = message.name
        self.proven = True
        if message is None or message.kind in (Kind.CARRY, Kind.OWN):
            packet = message.payload if message else raw
            self.node = self.intake.receive(self._origin(message, packet, size or len(raw)), packet)
            self._pass_requests(self.node)
        elif message.kind == Kind.UNMET:
            self.intake.requests.note_refusal(self._name_in(message), message.payload)
        elif message.kind == Kind.WHAT or (message.kind == Kind.HELLO and not message.payload):
            if node := self.intake.known(self._name_in(message)):
                self.intake.note_heard(node, self._origin(message, b"", 0))
            self._pass_requests(node)
            if message.kind == Kind.HELLO and self.send:  # it is not worth a downlink
                _sends(self.send, self.pack(Kind.HELLO, b"\0", self._name_in(message)))
        self.listens |= message is not None and message.kind == Kind.MOVING
        return message if message and message.kind in (Kind.ASK, Kind.WHAT) else None

    async def answer(self, question: Message) -> bytes | None:
        origin, payload = self._origin(question, b"", 0), question.payload
        is_shared = self.link in SHARED_LINKS
        if question.kind == Kind.ASK:
            if is_shared or len(payload) != CHECK_BYTES + CHALLENGE_BYTES:
                return None
            state, reason = await self.intake.confirm(origin, int.from_bytes(payload[:CHECK_BYTES]))
            return self.pack(VERDICTS[state], payload + reason.encode(), origin.name)
        asked = Question.parse(payload)
        room = self._room(origin.name, 0) if is_shared else 1 << 16
        if asked is None or ANSWER_HEAD + SUM_BYTES * asked.sums > room:
            return None
        held = await self.intake.holding(origin, asked.key)
        answer = asked.answer(held.state, held.packets, held.reason)
        return self.pack(Kind.HAVE, answer[:room], origin.name)

    def pack(self, kind: Kind, payload: bytes, name: str | None = None) -> bytes:
        name = name or self._said or self.source
        return pack_message(kind, payload, name, self.keys.get(name) if self.keys else None)

    def _pass_requests(self, node: Node | None) -> None:
        if not (node and (way := self.way_back)):
            return

        def speak(kind: int, payload: bytes) -> bool:
            # Where several nodes listen, a name keeps the others from declining it.
            is_named = self.link in SHARED_LINKS and node.name != self.source and self.keys is None
            key = self.keys.get(node.name) if self.keys else None
            return way.send(pack_message(Kind(kind), payload, node.name, key, is_named))

        node.speak = speak if way.stays_open else None
        self.intake.requests.pass_on(node.name, speak, way.patience)

    def _check(self, message: Message | None) -> None:
        name = self._name_in(message)
        if not NODE_NAME.fullmatch(name):
            raise Denied("its name is not valid")
        if self.keys is not None:
            if not message or not message.tag:
                raise Denied("the server requires a key; give --keys")
            # An unknown name takes as long to refuse as a wrong key.
            if not message.is_from(name, self.keys.get(name, b"?")) or name not in self.keys:
                raise Denied("its name or its key is wrong")

    def _name_in(self, message: Message | None) -> str:
        return (message and message.name) or self._said or self.source

    def _origin(self, message: Message | None, raw: bytes, size: int) -> Origin:
        name = self._name_in(message)
        reply = partial(self._feed_back, name) if self.send else None
        if self.link not in SHARED_LINKS or self.keys is not None:
            return Origin(self.link, name, reply=reply, size=size, reception=self.reception)
        # A description with no name is its sender's own, unless a restart has lost the name.
        packet = parse_packet(raw)
        is_known = self._said is not None or self.link != "serial"
        is_sure = bool((message and message.name) or (is_known and packet and packet.description))
        return Origin(self.link, name, self.source, is_sure, reply, size, self.reception)

    def _room(self, name: str, largest: int) -> int:
        """For a payload, in a datagram no larger than the link has been seen to carry."""
        return max(largest, MIN_PACKET) - len(self.pack(Kind.FEEDBACK, b"", name))

    def _feed_back(self, name: str, payload: bytes) -> None:
        assert self.send is not None
        payloads = [payload]
        if self.link in SHARED_LINKS:
            node = self.intake.known(name)
            payloads = cut_feedback(payload, self._room(name, node.largest if node else 0))
        with suppress(OSError):  # the node does without
            for part in payloads:
                self.send(self.pack(Kind.FEEDBACK, part, name))


def _sends(send: Callable[[bytes], None], message: bytes) -> bool:
    try:
        send(message)
    except OSError:
        return False
    return True
