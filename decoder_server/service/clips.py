"""What the server keeps of each node's clip between one frame and the next."""

from collections import OrderedDict
from typing import NamedTuple

from decoder_server.service import limits
from decoder_server.service.folder import Folder
from decoder_server.service.index import queries
from decoder_server.stream.assembly import chunks_of
from decoder_server.stream.description import Frame, frame_of
from encoder_node.wire import packets_in


class Latest(NamedTuple):
    """The last frame decoded, and the player as it was then."""

    name: str
    frame: Frame
    player: bytes


class Clips:
    """Whatever is dropped from memory, or lost in a restart, is rebuilt from the stored streams."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._latest: OrderedDict[str, Latest] = OrderedDict()
        self._size = 0

    def latest(self, node: str) -> Latest | None:
        return self._latest.get(node)

    def keep(self, node: str, latest: Latest) -> None:
        if before := self._latest.pop(node, None):
            self._size -= len(before.player)
        self._latest[node] = latest
        self._size += len(latest.player)
        while self._size > limits.CLIP_BYTES:
            self._size -= len(self._latest.popitem(last=False)[1].player)

    def earlier_streams(self, node: str, name: str, frame: Frame) -> list[bytes]:
        """Those that this frame builds on, oldest first."""
        if frame.is_key:
            return []
        found: dict[int, bytes] = {}
        size = 0
        for other in queries.names_before(self.folder.index, node, name, limits.REPLAYED_FRAMES):
            stream = self.folder.stream(node, other)
            earlier = frame_in(stream)
            if earlier and earlier.clip == frame.clip and earlier.since(frame) < 0:
                found.setdefault(earlier.since(frame), stream)
                size += len(stream)
                if earlier.is_key or size > limits.PICTURE_BYTES:
                    break
        return [found[place] for place in sorted(found)]


def frame_in(stream: bytes) -> Frame | None:
    packets = packets_in(chunks_of(stream))
    return next((frame_of(p.description) for p in packets if p.description), None)
