"""Gives a stream's pictures in order. A clip of any length passes through in constant memory."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from decoder_server.stream.collecting.assembly import Assembler, chunks_of
from decoder_server.stream.collecting.places import WINDOW, Clips, Place
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.collecting.separation import separate
from decoder_server.stream.description import frame_of
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.files.kinds import kind_of
from encoder_node.files.reading import CHUNK_BYTES
from encoder_node.files.streams import not_a_stream
from encoder_node.wire.packets import Packet, packets_in

REMEMBERED = 256  # frames whose late packets are recognised


@dataclass(eq=False)
class _Frame:
    picture: Received
    place: Place
    is_first: bool  # of its clip
    is_lent: bool = False  # it has left, so `picture` is no longer ours to change
    is_revisited: bool = False  # other pictures' packets came in between its own


class Sequence:
    """A frame leaves once it is whole and next. Stills take packets to the end of the stream."""

    def __init__(self, chunks: Iterable[bytes], bundle: Bundle | None = None) -> None:
        self.bundle = bundle or Bundle()
        self.chunks = chunks
        self.size = 0
        self._start = b""
        self._undescribed = 0
        self._assembler = Assembler(bundle=self.bundle)
        self._clips = Clips()
        self._frames: OrderedDict[int, _Frame] = OrderedDict()  # the latest with each key
        self._waiting: list[_Frame] = []
        self._due: dict[int, int] = {}  # the next position in each clip, by its serial number

    def __iter__(self) -> Iterator[Received]:
        last_key = None
        for packet in packets_in(map(self._counted, self.chunks)):
            if frame := self._frames.get(packet.key):
                frame.is_revisited |= packet.key != last_key
                self._extend(frame, packet)
            else:
                self._assemble(packet)
            last_key = packet.key
            yield from self._release(WINDOW)
        yield from self._release(0)
        for mixed in self._assembler.pictures.values():
            pictures = separate(mixed, self.bundle)
            self._undescribed += sum(picture.description is None for picture in pictures)
            yield from (picture for picture in pictures if picture.description)
        if self._due or self._assembler.pictures:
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

    def _assemble(self, packet: Packet) -> None:
        picture = self._assembler.add_packet(packet)
        if picture and picture.description and (place := self._clips.place(picture.description)):
            own = frame_of(picture.description)
            frame = _Frame(picture, place, is_first=own is not None and own.number == 0)
            del self._assembler.pictures[picture.key]
            self._frames[picture.key] = frame
            self._waiting.append(frame)
            if len(self._frames) > REMEMBERED + WINDOW:
                self._frames.popitem(last=False)

    def _extend(self, frame: _Frame, packet: Packet) -> None:
        """Two clips with one number may have frames with one key, which are told apart here."""
        picture, was_complete = frame.picture, frame.picture.complete
        if frame.is_lent and was_complete and packet.parity:
            return
        if frame.is_lent:
            picture = frame.picture = Received.of(picture.key, picture.arrivals, self.bundle)
            frame.is_lent = False
        if not picture.add(packet) or packet.parity:
            return
        if was_complete or (frame.is_revisited and (packet.description or picture.complete)):
            frame.picture, *others = separate(picture, self.bundle)
            if frame.picture.description is None:  # every frame that leaves must have its own
                frame.picture, others = picture, []
            for other in others:
                self._frames.pop(picture.key, None)
                for own in other.arrivals:
                    if later := self._frames.get(own.key):
                        later.picture.add(own)
                    else:
                        self._assemble(own)

    def _release(self, room: int) -> Iterator[Received]:
        while self._waiting:
            clip = self._waiting[0].place.clip
            own = (frame for frame in self._waiting if frame.place.clip is clip)
            frame = min(own, key=lambda frame: frame.place.position)
            position, due = frame.place.position, self._due.get(clip.serial)
            is_next = frame.is_first if due is None else position <= due
            if not (is_next and frame.picture.complete) and len(self._waiting) <= room:
                return
            self._waiting.remove(frame)
            self._due.pop(clip.serial, None)
            self._due[clip.serial] = position + 1 if due is None else max(position + 1, due)
            if len(self._due) > REMEMBERED:
                del self._due[next(iter(self._due))]
            frame.is_lent = True
            yield frame.picture


def split_stream(data: bytes, bundle: Bundle | None = None) -> tuple[list[Received], int]:
    """The pictures in a whole stream, and how many more could not be read at all."""
    sequence = Sequence(chunks_of(data), bundle)
    return list(sequence), sequence.unreadable
