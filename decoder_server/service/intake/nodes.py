"""What the intake holds in memory for each node."""

import asyncio
from collections import OrderedDict
from dataclasses import dataclass, field

from decoder_server.service import limits
from decoder_server.service.store.names import key_of
from decoder_server.stream.collecting.received import Received


@dataclass(eq=False)
class Unfinished:
    """The packets with one key that are in memory. They may prove to be of several pictures."""

    node: "KnownNode"
    name: str
    picture: Received
    deadline: float = 0
    cost: int = 0  # bytes of memory, as last counted
    journaled: bool = True  # false while the disk lacks some of them
    undecoded: bool = False  # its stream was stored, and is not yet in the backlog
    settling: asyncio.Task[None] | None = None

    @property
    def is_open(self) -> bool:
        return self.node.unfinished.get(self.picture.key) is self


@dataclass(eq=False)
class KnownNode:
    name: str
    is_admitted: bool = False  # it has a folder, or is about to
    unfinished: dict[int, Unfinished] = field(default_factory=dict)
    refusals: OrderedDict[int, str] = field(default_factory=OrderedDict)
    largest: int = 0  # datagram of its latest picture
    last_name: str | None = None
    overflowed: bool = False  # packets were dropped since the node last asked about a picture
    doubted: tuple[int, int] | None = None  # the key and packets of the last picture found short
    # The stored pictures, oldest first: the latest few, and further back those short of packets.
    _recent: OrderedDict[str, None] = field(default_factory=OrderedDict)
    _short: OrderedDict[str, float] = field(default_factory=OrderedDict)
    _names: dict[int, list[str]] = field(default_factory=dict)

    def remember(self, name: str, joins_until: float | None) -> list[str]:
        """None says that it is whole. Returns the pictures that this makes the node forget."""
        names = self._names.setdefault(key_of(name), [])
        names += [name] * (name not in names)
        self._recent[name] = None
        self._short.pop(name, None)
        if joins_until is not None:
            self._short[name] = joins_until
        dropped = [
            held.popitem(last=False)[0]
            for held, most in ((self._recent, limits.RECENT), (self._short, limits.SHORT))
            if len(held) > most
        ]
        forgotten = {
            name for name in dropped if name not in self._recent and name not in self._short
        }
        for name in forgotten:
            self._names[key_of(name)].remove(name)
            if not self._names[key_of(name)]:
                del self._names[key_of(name)]
        return list(forgotten)

    def stored_with(self, key: int) -> list[str]:
        return self._names.get(key, [])

    def joinable(self, key: int, now: float) -> str | None:
        """The stored picture to which a packet with that key may belong."""
        names = self.stored_with(key)
        return names[-1] if names and now <= self._short.get(names[-1], now) else None
