"""Lets Pillow open and save .mote files."""

import inspect
from typing import IO, Any

from PIL import Image, ImageFile

from decoder_server.api import each_picture
from decoder_server.pictures.files import exif_of
from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.stream.labels import taken_in
from decoder_server.stream.summary import summarise
from encoder_node import encode
from encoder_node.errors import MotecamError
from encoder_node.files.kinds import kind_of
from encoder_node.kernels.format.packets import MAX_PACKET
from encoder_node.wire.packets import packets_in

FORMAT = "MOTE"
LOOKED_AT = 40 * MAX_PACKET  # bytes; some packet among them must describe a picture


class MoteImageFile(ImageFile.ImageFile):
    """The first picture is decoded when its pixels are first needed. Others are its frames."""

    format = FORMAT
    format_description = "motecam"

    def _open(self) -> None:
        assert self.fp is not None
        start = self.fp.read(LOOKED_AT)
        if kind_of(start) or not any(packet.description for packet in packets_in([start])):
            raise SyntaxError("not a motecam stream")
        self._stream = start + self.fp.read()
        self._pictures = split_stream(self._stream)[0]
        self.n_frames, self.is_animated = len(self._pictures), len(self._pictures) > 1
        self._decoded: Any = None
        self._next = self._frame = 0
        self._describe()
        if self._exclusive_fp:
            self.fp.close()
        self.fp = None

    def seek(self, frame: int) -> None:
        if not 0 <= frame < self.n_frames:
            raise EOFError("no more pictures in the stream")
        if frame != self._frame:
            self._frame = frame
            self._describe()

    def tell(self) -> int:
        return self._frame

    def load(self) -> Any:
        """A clip's frames build on each other, so going back starts again."""
        if self._decoded is None or self._next > self._frame + 1:
            self._decoded, self._next = each_picture(self._pictures), 0
        while self._next <= self._frame:
            self.im = Image.fromarray(next(self._decoded)).convert(self.mode).copy().im
            self._next += 1
        return Image.Image.load(self)

    def _describe(self) -> None:
        picture = self._pictures[self._frame]
        summary = summarise(picture)
        self._size = summary["width"], summary["height"]
        self._mode = "RGB" if summary["colour"] else "L"
        self.info = {name: summary[name] for name in ("source", "note", "stretch") if summary[name]}
        if taken := taken_in(picture.labels()):
            self.info |= {"taken": taken, "exif": exif_of(taken)}


def register_pillow() -> None:
    """Afterwards `Image.open("a.mote")` works, and so does `image.save("a.mote", budget=3000)`,
    with any of `encoder_node.encode`'s arguments."""
    Image.init()  # a stream has no magic number, so every other format must be tried first
    if FORMAT not in Image.OPEN:
        Image.register_open(FORMAT, MoteImageFile)
    Image.register_save(FORMAT, _save)
    Image.register_extension(FORMAT, ".mote")


def _save(image: Image.Image, file: IO[bytes], _: str | bytes) -> None:
    known = list(inspect.signature(encode).parameters)[1:]
    if unknown := image.encoderinfo.keys() - set(known):
        raise MotecamError(
            f"a .mote file has no setting {min(unknown)}; choose from {', '.join(known)}"
        )
    file.write(encode(image, **image.encoderinfo))
