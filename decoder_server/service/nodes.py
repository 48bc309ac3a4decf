"""What the server holds in memory for each node."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from decoder_server.service import limits
from decoder_server.service.folder import Record
from decoder_server.stream.assembly import Assembler, Received


@dataclass
class Unfinished:
    name: str
    picture: Received
    deadline: float = 0
    cost: int = 0  # bytes of memory, as last counted
    storing: asyncio.Task[None] | None = None


@dataclass(frozen=True)
class Remembered:
    name: str
    late_until: float = 0  # until when more packets may join it
    refusal: str | None = None


@dataclass
class Node:
    name: str
    link: str = ""
    last_heard: float | None = None
    assembler: Assembler = field(default_factory=lambda: Assembler(limits.WAITING_BYTES))
    unfinished: dict[str, Unfinished] = field(default_factory=dict)
    open: dict[int, Unfinished] = field(default_factory=dict)  # those that still take packets
    remembered: OrderedDict[int, Remembered] = field(default_factory=OrderedDict)
    storing: asyncio.Lock = field(default_factory=asyncio.Lock)
    decoding: asyncio.Lock = field(default_factory=asyncio.Lock)  # keeps a clip's frames in order
    reply: Callable[[bytes], None] | None = None  # sends feedback the way the last packet came
    last_name: str | None = None
    pictures: int = 0
    overflowed: bool = False  # packets were dropped since the node last asked about a picture
    latest: Record | None = None

    def remember(self, key: int, picture: Remembered) -> None:
        self.remembered[key] = picture
        self.remembered.move_to_end(key)
        if len(self.remembered) > limits.REMEMBERED_PICTURES:
            self.remembered.popitem(last=False)
