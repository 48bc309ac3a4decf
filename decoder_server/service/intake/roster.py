"""Which node a packet is from. On a shared link only some packets say so."""

import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakValueDictionary

from decoder_server.service import limits
from decoder_server.service.intake.nodes import KnownNode
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.index import queries
from decoder_server.service.store.names import horizon
from decoder_server.service.store.survey import owner_on, recent_pictures, welcome
from decoder_server.uplinks.uplink import Reception


class Origin(NamedTuple):
    link: str
    name: str  # the node's, unless the picture proves to be another's
    source: str | None = None  # the shared link, on which only some packets have their node's name
    is_sure: bool = True  # of the name
    size: int = 0  # of the datagram
    reception: Reception | None = None

    @property
    def room(self) -> str:
        return self.source or self.name


class Roster:
    """A node is a stranger, and takes no place, until one of its pictures is admitted.

    Only the latest to speak stay in memory, and those that something is still working on.
    """

    def __init__(self, folder: Folder, clock: Callable[[], float]) -> None:
        self._folder = folder
        self._clock = clock
        self._in_use: WeakValueDictionary[str, KnownNode] = WeakValueDictionary()
        self._latest: OrderedDict[str, KnownNode] = OrderedDict()
        self._strangers: OrderedDict[str, KnownNode] = OrderedDict()
        self._owners: OrderedDict[tuple[str, int], str] = OrderedDict()  # by source and key

    def known(self, name: str) -> KnownNode | None:
        if node := self._in_use.get(name) or self._read(name):
            self.admit(node)
        return node

    def node_for(self, origin: Origin, key: int) -> KnownNode:
        name = origin.name
        if origin.source and not origin.is_sure:
            name = (
                self._owners.get((origin.source, key))
                or owner_on(self._folder, origin.source, key)
                or name
            )
        if node := self._strangers.get(name) or self.known(name):
            return node
        return limits.keep_latest(self._strangers, name, KnownNode(name), limits.STRANGERS)

    def admit(self, node: KnownNode) -> None:
        node.is_admitted = True
        if self._strangers.pop(node.name, None) is node:
            welcome(self._folder, node.name)
        self._in_use[node.name] = node
        limits.keep_latest(self._latest, node.name, node, limits.NODES_IN_MEMORY)

    def bind(self, source: str, key: int, node: KnownNode) -> None:
        """From now on, nameless packets with that key on that shared link are the node's."""
        if node.name == source and (source, key) not in self._owners:
            return
        limits.keep_latest(self._owners, (source, key), node.name, limits.NAMED_PICTURES)
        if node.is_admitted and node.name != source:
            with suppress(OSError):  # the journal reports it, and the next packet tries again
                self._folder.add_source(node.name, source)

    def recall(self, node: KnownNode, key: int) -> None:
        """A node may ask about a picture long after it has left memory, and then mend it."""
        index = self._folder.index
        name = node.is_admitted and queries.latest_with_key(index, node.name, key, queries.END)
        if name and not node.joinable(key, self._clock()) and self._folder.stream(node.name, name):
            node.remember(name, self._clock() + limits.JOIN_SECONDS)

    def _read(self, name: str) -> KnownNode | None:
        if not (self._folder.root / name).is_dir():
            return None
        node, now, newest = KnownNode(name), time.time(), horizon()
        for row in recent_pictures(self._folder, name):
            joins_until = self._clock() + limits.JOIN_SECONDS - max(now - row["changed"], 0)
            node.last_name = row["name"] if row["name"] < newest else None
            if row["is_stored"]:
                node.remember(row["name"], None if row["complete"] else joins_until)
        return node
