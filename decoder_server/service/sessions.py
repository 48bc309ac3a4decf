"""Who is speaking on a link, and whether they may. Nothing here touches a socket or a port."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from decoder_server.service.intake import Intake
from encoder_node.kernels.framing import CHECK_BYTES
from encoder_node.link.address import NODE_NAME
from encoder_node.link.messages import CHALLENGE_BYTES, Kind, pack_message, parse_message

Keys = dict[str, bytes]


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
        name: str,
        keys: Keys | None,
        send: Callable[[bytes], None] | None,
    ) -> None:
        self.intake = intake
        self.link = link
        self.name = name
        self.keys = keys
        self.send = send
        self.proven = keys is None

    def take(self, raw: bytes) -> bytes | None:
        """Handle a packet or a message. Returns a question that wants an answer. Raises Denied."""
        message = parse_message(raw)
        if self.keys is None and message and message.tag and self.link != "serial":
            if message.kind == Kind.CARRY and NODE_NAME.fullmatch(message.name):
                raise Denied("it signs its packets, but the server was started without --keys")
            return None  # with no key to check it by, this may be mere noise
        name = message.name if message and message.name else self.name
        if not NODE_NAME.fullmatch(name):
            raise Denied("its name is not valid")
        if self.keys is not None:
            if not message or not message.tag:
                raise Denied("the server requires a key; give it with --keys")
            # An unknown name takes as long to refuse as a wrong key.
            if not message.is_from(name, self.keys.get(name, b"?")) or name not in self.keys:
                raise Denied("its name or its key is wrong")
        self.name, self.proven = name, True
        if message is None or message.kind == Kind.CARRY:
            reply = partial(self._feed_back, name) if self.send else None
            self.intake.receive(name, self.link, message.payload if message else raw, reply)
        elif message.kind == Kind.ASK and len(message.payload) == CHECK_BYTES + CHALLENGE_BYTES:
            return message.payload
        return None

    def _feed_back(self, name: str, payload: bytes) -> None:
        assert self.send is not None
        with suppress(OSError):  # the node does without
            self.send(pack_message(Kind.FEEDBACK, payload, name, self._key(name)))

    async def answer(self, question: bytes) -> bytes:
        kind, reason = await self.intake.confirm(self.name, int.from_bytes(question[:CHECK_BYTES]))
        return pack_message(kind, question + reason.encode(), self.name, self._key(self.name))

    def _key(self, name: str) -> bytes | None:
        return self.keys[name] if self.keys else None
