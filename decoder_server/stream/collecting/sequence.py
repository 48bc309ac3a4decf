"""Gives a stream's pictures in order. A clip of any length passes through in constant memory."""

from collections.abc import Iterable, Iterator

from decoder_server.stream.collecting.assembly import chunks_of
from decoder_server.stream.collecting.collector import PictureCollector
from decoder_server.stream.collecting.places import WINDOW
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.collecting.separation import separate
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.files.kinds import kind_of
from encoder_node.files.reading import CHUNK_BYTES
from encoder_node.files.streams import not_a_stream
from encoder_node.wire.packets import packets_in


class Sequence:
    """A frame leaves once it is whole and next. Stills take packets to the end of the stream."""

    def __init__(self, chunks: Iterable[bytes], bundle: Bundle | None = None) -> None:
        self.bundle = bundle or Bundle()
        self.chunks = chunks
        self.size = 0
        self._start = b""
        self._undescribed = 0
        self._collector = PictureCollector(self.bundle, is_live=False)
        self._assembler = self._collector.assembler

    def __iter__(self) -> Iterator[Received]:
        for picture in self._pictures():
            if picture.description:
                yield picture
            else:
                self._undescribed += 1
        if self._collector.clips.open or self._assembler.pictures:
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

    def _pictures(self) -> Iterator[Received]:
        for packet in packets_in(map(self._counted, self.chunks)):
            self._collector.add(packet)
            yield from (held.picture for held in self._collector.release(WINDOW))
        yield from (held.picture for held in self._collector.release(0))
        for mixed in self._assembler.pictures.values():
            yield from separate(mixed, self.bundle)


def split_stream(data: bytes, bundle: Bundle | None = None) -> tuple[list[Received], int]:
    """The pictures in a whole stream, and how many more could not be read at all."""
    sequence = Sequence(chunks_of(data), bundle)
    return list(sequence), sequence.unreadable
