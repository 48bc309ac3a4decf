"""What the server keeps of each node's clip between one frame and the next."""

from collections import OrderedDict
from contextlib import suppress

from decoder_server.service import limits
from decoder_server.service.folder import Folder
from decoder_server.stream.assembly import packets_in
from decoder_server.stream.description import Frame, frame_of


class Clips:
    """Whatever is dropped from memory, or lost in a restart, is rebuilt from the stored streams."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._players: OrderedDict[str, bytes] = OrderedDict()
        self._size = 0

    def player(self, node: str) -> bytes | None:
        return self._players.get(node)

    def keep(self, node: str, player: bytes) -> None:
        self._size += len(player) - len(self._players.pop(node, b""))
        self._players[node] = player
        while self._size > limits.CLIP_BYTES:
            self._size -= len(self._players.popitem(last=False)[1])

    def earlier_streams(self, node: str, name: str, stream: bytes) -> list[bytes]:
        """Those that this frame builds on, oldest first."""
        streams = [stream]
        names = [other for other in self.folder.names(node, ".mote") if other < name]
        size = 0
        for other in names[: -limits.REPLAYED_FRAMES - 1 : -1]:
            frame = frame_in(streams[-1])
            if frame is None or frame.is_key or size > limits.PICTURE_BYTES:
                break
            with suppress(FileNotFoundError):
                streams.append(self.folder.path(node, other, ".mote").read_bytes())
                size += len(streams[-1])
        return streams[:0:-1]


def frame_in(stream: bytes) -> Frame | None:
    return next((frame_of(p.description) for p in packets_in([stream]) if p.description), None)
