"""Which node a packet is from. On a shared link only some packets say so."""

from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from decoder_server.service import limits
from decoder_server.service.folder import Folder
from decoder_server.service.nodes import Node
from decoder_server.uplinks.uplink import Reception
from encoder_node.errors import MotecamError


class Origin(NamedTuple):
    link: str
    name: str  # the node's, unless the picture proves to be another's
    source: str | None = None  # the shared link, on which only some packets have their node's name
    is_sure: bool = True  # of the name
    reply: Callable[[bytes], None] | None = None
    size: int = 0  # of the datagram
    reception: Reception | None = None

    @property
    def room(self) -> str:
        return self.source or self.name


class Roster:
    """A node is a stranger, and takes no place, until one of its pictures is admitted."""

    def __init__(self, folder: Folder) -> None:
        self.nodes: dict[str, Node] = {}
        self._folder = folder
        self._strangers: OrderedDict[str, Node] = OrderedDict()
        self._owners: OrderedDict[tuple[str, int], str] = OrderedDict()  # by source and key

    def node_for(self, origin: Origin, key: int) -> Node:
        name = origin.name
        if origin.source and not origin.is_sure:
            name = self._owners.get((origin.source, key), name)
        if name not in self.nodes and name not in self._strangers:
            self._strangers[name] = Node(name)
            if len(self._strangers) > limits.STRANGERS:
                self._strangers.popitem(last=False)
        return self.nodes.get(name) or self._strangers[name]

    def admit(self, node: Node) -> None:
        if node.name not in self.nodes and len(self.nodes) >= limits.NODES:
            raise MotecamError(f"the server already has {limits.NODES} nodes")
        self.nodes[node.name] = node
        self._strangers.pop(node.name, None)

    def bind(self, source: str, key: int, node: Node) -> None:
        """From now on, nameless packets with that key on that shared link are the node's."""
        self._owners[source, key] = node.name
        self._owners.move_to_end((source, key))
        if len(self._owners) > limits.NAMED_PICTURES:
            self._owners.popitem(last=False)
        if node.name in self.nodes and source not in node.sources:
            with suppress(OSError):  # the journal reports it, and the next packet tries again
                self._folder.add_source(node.name, source)
                node.sources.add(source)
