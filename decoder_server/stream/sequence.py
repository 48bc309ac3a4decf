"""Gives a stream's pictures in order. A clip of any length passes through in constant memory."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator

from decoder_server.stream.assembly import Assembler, chunks_of
from decoder_server.stream.description import Frame, frame_of
from decoder_server.stream.received import Received
from decoder_server.stream.separation import separate
from encoder_node.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.files.kinds import kind_of
from encoder_node.files.reading import CHUNK_BYTES
from encoder_node.wire import not_a_stream, packets_in

WINDOW = 32  # frames that may wait for an earlier one
REMEMBERED = 256  # frames whose late packets are recognised


class Sequence:
    """A frame leaves once it is whole and next. Stills take packets to the end of the stream."""

    def __init__(self, chunks: Iterable[bytes], bundle: Bundle | None = None) -> None:
        self.bundle = bundle or Bundle()
        self.chunks = chunks
        self.size = 0
        self._start = b""
        self._undescribed = 0
        self._assembler = Assembler()
        self._waiting: dict[int, Frame] = {}
        self._gone: OrderedDict[int, bytes | None] = OrderedDict()
        self._last: Frame | None = None

    def __iter__(self) -> Iterator[Received]:
        for packet in packets_in(map(self._counted, self.chunks)):
            if packet.key in self._gone and packet.description in (None, self._gone[packet.key]):
                continue
            picture = self._assembler.add_packet(packet)
            if picture and picture.description and (frame := frame_of(picture.description)):
                self._gone.pop(picture.key, None)
                self._waiting[picture.key] = frame
                yield from self._release(WINDOW)
        yield from self._release(0)
        for mixed in self._assembler.pictures.values():
            pictures = separate(mixed, self.bundle)
            self._undescribed += sum(picture.description is None for picture in pictures)
            yield from (picture for picture in pictures if picture.description)
        if self._last or self._assembler.pictures:
            return
        # In a large file of any kind, a few frames share a key by chance or by repetition.
        is_mostly_packets = self._assembler.undescribed_bytes() > self.size // 4
        if self._undescribed or (is_mostly_packets and not kind_of(self._start)):
            raise MotecamError("every packet that describes the picture was lost; send it again")
        raise not_a_stream(self._start)

    @property
    def unreadable(self) -> int:
        return self._assembler.undescribed() + self._undescribed

    def _counted(self, chunk: bytes) -> bytes:
        self.size += len(chunk)
        self._start += chunk[: CHUNK_BYTES - len(self._start)]
        return chunk

    def _release(self, room: int) -> Iterator[Received]:
        while self._waiting:
            oldest = next(iter(self._waiting.values()))
            own = (key for key, frame in self._waiting.items() if frame.clip == oldest.clip)
            key = min(own, key=lambda key: self._waiting[key].since(oldest))
            frame, picture, last = self._waiting[key], self._assembler.pictures[key], self._last
            is_next = frame.number == 0 or (
                last and frame.clip == last.clip and frame.since(last) == 1
            )
            if not (is_next and picture.complete) and len(self._waiting) <= room:
                return
            self._last = self._waiting.pop(key)
            self._gone[key] = picture.description
            if len(self._gone) > REMEMBERED:
                self._gone.popitem(last=False)
            yield self._assembler.pictures.pop(key)


def split_stream(data: bytes, bundle: Bundle | None = None) -> tuple[list[Received], int]:
    """The pictures in a whole stream, and how many more could not be read at all."""
    sequence = Sequence(chunks_of(data), bundle)
    return list(sequence), sequence.unreadable
