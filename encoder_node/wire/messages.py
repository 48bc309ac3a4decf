"""Link messages, which name a node, prove it, and confirm that a picture is stored.

A node that needs none of that sends its packets as they are. See docs/format.md.
"""

import hmac
from dataclasses import dataclass
from enum import IntEnum

from encoder_node.kernels.format import messages
from encoder_node.kernels.format.messages import MESSAGE, SIGNED, TAG_BYTES
from encoder_node.kernels.format.packets import CHECK_BYTES
from encoder_node.wire.packets import checksum

CHALLENGE_BYTES = 8


class Kind(IntEnum):
    CARRY = 1  # one packet, or nothing but the node's name
    ASK = 2  # a picture's key, then a challenge: is that picture stored?
    STORED = 3  # the question, repeated
    LATER = 4  # the question, then why the picture is not stored yet
    NEVER = 5  # the question, then why it never will be
    DENIED = messages.REFUSAL  # why the node may not send; never signed
    FEEDBACK = messages.FEEDBACK  # what the server has of a clip's frame
    OWN = messages.OWN  # one packet, with a name that holds for its picture alone
    WHAT = messages.WHAT  # what does the server have of a picture?
    HAVE = messages.HAVE  # the answer
    MOVING = 11  # from the node: say while my bytes are coming in; from the server: they are
    MORE = messages.MORE  # a request for more of a picture
    UNMET = messages.UNMET  # why the node does not meet one
    HELLO = 14  # from the node: is there any request? From the server: no more


@dataclass(frozen=True)
class Message:
    kind: int
    name: str  # empty on a connection that has given it already
    payload: bytes
    signed: bytes = b""  # what the tag covers
    tag: bytes = b""

    def is_from(self, name: str, secret: bytes) -> bool:
        return hmac.compare_digest(self.tag, _tag(secret, name, self.signed))


def pack_message(
    kind: Kind, payload: bytes, name: str = "", secret: bytes | None = None, say_name: bool = False
) -> bytes:
    said = name.encode() if say_name else b""
    text = bytes([MESSAGE, kind | (SIGNED if secret else 0), len(said)]) + said + payload
    return text + (_tag(secret, name, text) if secret else checksum(text).to_bytes(CHECK_BYTES))


def parse_message(raw: bytes) -> Message | None:
    """None for an ordinary packet, and for a damaged message."""
    if len(raw) < 3 + CHECK_BYTES or raw[0] != MESSAGE:
        return None
    is_signed = raw[1] & SIGNED
    end = max(len(raw) - (TAG_BYTES if is_signed else CHECK_BYTES), 0)
    text, ending = raw[:end], raw[end:]
    if end < 3 + raw[2] or not (is_signed or int.from_bytes(ending) == checksum(text)):
        return None
    name, payload = text[3 : 3 + raw[2]].decode("ascii", "replace"), text[3 + raw[2] :]
    return Message(raw[1] & ~SIGNED, name, payload, text, ending if is_signed else b"")


def _tag(secret: bytes, name: str, text: bytes) -> bytes:
    return hmac.digest(secret, name.encode() + b"\0" + text, "sha256")[:TAG_BYTES]
