"""The kinds of way back to a node, and the node's latest."""

from collections.abc import Callable
from typing import NamedTuple


class Way(NamedTuple):
    name: str  # as a node's folder remembers it
    patience: float = 0  # seconds, before a request goes again
    is_limited: bool = False  # by --downlinks
    one_per_uplink: bool = False
    stays_open: bool = False  # the server may speak when the node has not just spoken


DIRECT = Way("direct", 10, stays_open=True)  # a connection, a port or a datagram's sender
TOPIC = Way("topic", 60, is_limited=True, stays_open=True)  # to which the node subscribes
# It holds a downlink until the node's next uplink, as for a LoRaWAN device of class A.
NETWORK = Way("network", 3600, is_limited=True, one_per_uplink=True, stays_open=True)
REPLY = Way("reply", 10, one_per_uplink=True)  # the body of a webhook's answer
NONE = Way("none")
WAYS = {way.name: way for way in (DIRECT, TOPIC, NETWORK, REPLY, NONE)}


class WayBack(NamedTuple):
    way: Way
    send: Callable[[bytes], object] = len  # raises OSError if it cannot just now


class Contact(NamedTuple):
    """How one node was last heard."""

    way: Way
    speak: Callable[[int, bytes], object]  # a kind of message and its payload; raises OSError
    room: Callable[[], int]  # for a payload
