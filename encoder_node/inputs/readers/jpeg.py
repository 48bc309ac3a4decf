"""Finds the JPEGs in a file or a stream, and reads what there is of a damaged one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from encoder_node.errors import BadPicture
from encoder_node.inputs.photo import Photo, ReadOptions
from encoder_node.inputs.readers.pictures import open_picture, photo_of_image, reading
from encoder_node.inputs.readers.splitting import Feed

START = re.compile(rb"\xff\xd8\xff[\xc0-\xc4\xdb\xdd-\xef\xfe\xff]")
END = b"\xff\xd9"
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_MARKER_AFTER_SCAN = re.compile(rb"\xff(?:[\xd9\xda\xc4\xdb\xdd\xfe]|\xd8\xff)")
_MPF_COUNT = re.compile(
    rb"\xb0\x01\0\x04\0\0\0\x01\0\0\0(.)|\x01\xb0\x04\0\x01\0\0\0(.)", re.DOTALL
)
_ZEROS = bytes(512)  # so many do not come from an encoder whose shortest code is a coefficient
SOI, EOI, SOS, DHT, APP1, APP2 = 0xD8, 0xD9, 0xDA, 0xC4, 0xE1, 0xE2
FRAME_MARKERS, PROGRESSIVE = {*range(0xC0, 0xD0)} - {DHT, 0xC8, 0xCC}, 0xC2
LUMA_AC_TABLE = 0x10
MID_GREY = 128
PHOTO_SUFFIXES = (".jpg", ".jpeg", ".mpo")


@dataclass
class FoundJpeg:
    data: bytes = b""
    stray: int = 0  # bytes before it that are neither padding nor a multipart header
    has_end: bool = False
    size: bytes = b""
    scan: int = 0  # where the last one starts
    unfinished: set[tuple[int, int]] = field(default_factory=set)  # components' frequencies
    attachments: int = 0  # previews and maps that it says will follow
    has_exif: bool = False
    zeros_are_flat: bool = False

    def note(self, marker: int, body: bytes) -> None:
        if marker in FRAME_MARKERS:
            self.size = body[1:5]
            self.unfinished = {(c, k) for c in body[6::3] for k in range(64)}
            self.unfinished = self.unfinished if marker == PROGRESSIVE else set()
        elif marker == SOS and len(body) > 3 and body[-1] & 15 == 0:
            first, last = body[-3:-1]
            self.unfinished -= {(c, k) for c in body[1:-3:2] for k in range(first, last + 1)}
        elif marker == APP1:
            self.has_exif |= body.startswith(b"Exif")
        elif marker == APP2 and body.startswith(b"MPF") and (count := _MPF_COUNT.search(body)):
            self.attachments = (count[1] or count[2])[0] - 1
        while marker == DHT and len(body) > 17:
            self.zeros_are_flat |= body[0] == LUMA_AC_TABLE and body[17] & 15 == 0
            body = body[17 + sum(body[1:17]) :]


def jpegs_in(feed: Feed, asked: ReadOptions) -> Iterator[FoundJpeg]:
    """Each as soon as it has ended. The previews and maps that follow a photo are part of it."""
    is_photo = asked.path is not None and asked.path.suffix.lower() in PHOTO_SUFFIXES
    main: FoundJpeg | None = None
    while jpeg := _next_jpeg(feed):
        if main and main.attachments > 0:
            main.attachments -= 1
        elif main and jpeg.size != main.size and (is_photo or main.has_exif > jpeg.has_exif):
            continue
        else:
            if main and (is_photo or main.has_exif):
                jpeg.stray = 0  # the trailer of the one before
            main = jpeg
            yield jpeg


def _next_jpeg(feed: Feed) -> FoundJpeg | None:
    if (start := feed.find(START, 0)) is None:
        return None
    before = feed.take(start)
    jpeg = FoundJpeg(stray=0 if re.fullmatch(rb"[\0\t\r\n -~]*", before) else len(before))
    place: int | None = 2
    while (
        place := feed.find(_MARKER_AFTER_SCAN if jpeg.scan else _MARKER, place or 0)
    ) is not None:
        marker = feed.data[place + 1]
        if marker in (SOI, EOI):
            jpeg.has_end = marker == EOI
            jpeg.data = feed.take(place + 2 * jpeg.has_end)
            return jpeg
        feed.reach(place + 4)
        end = place + 2 + max(int.from_bytes(feed.data[place + 2 : place + 4]), 2)
        if feed.reach(end):
            jpeg.note(marker, bytes(feed.data[place + 4 : end]))
            jpeg.scan = end if marker == SOS else jpeg.scan
        place = end
    jpeg.data = feed.take()
    return jpeg


def read_jpeg(jpeg: FoundJpeg, asked: ReadOptions, is_clip: bool) -> Photo:
    """libjpeg makes grey of what a file lacks, if it has an end; and Pillow keeps that quiet."""
    if not jpeg.scan:
        raise BadPicture("the JPEG is damaged, or ends inside its header")
    data = jpeg.data if jpeg.has_end else jpeg.data.rstrip(b"\0").rstrip(b"\xff") + END
    photo = photo_of_image(open_picture(data), asked, is_clip)
    if jpeg.stray:
        asked.warn(f"skipped {jpeg.stray} stray byte(s) before the JPEG")
    if not jpeg.zeros_are_flat and data.find(_ZEROS, jpeg.scan) >= 0:
        asked.warn("the JPEG is damaged: a part of it is zeros")
    elif share := _share_missing(data, photo):
        asked.warn(f"the JPEG is cut short or damaged; about {share:.0%} of it is grey")
    elif jpeg.unfinished:
        asked.warn("the progressive JPEG is cut short, and lacks some of its detail")
    elif not jpeg.has_end:
        asked.warn("the JPEG has no end marker, so it may be cut short; what is there was read")
    return photo


def _share_missing(data: bytes, photo: Photo) -> float:
    """A picture may be grey in its own right. One that lacks data changes when it is given more."""
    pixels = photo.pixels
    corners = pixels[[0, 0, -1, -1], [0, -1, 0, -1]].reshape(4, -1).astype(int)
    if np.abs(corners - MID_GREY).max(1).min() > 0:
        return 0
    copies = []
    for extra in b"", b"\x55\xaa" * 64:
        picture = open_picture(data[: -len(END)] + extra + END)
        with reading():
            picture.draft("L", (1, 1))
            copies.append(np.asarray(picture.convert("L")))
    if np.array_equal(copies[0], copies[1]):
        return 0
    coloured = np.flatnonzero(copies[0].ravel() != MID_GREY)
    return max(1 - (coloured[-1] + 1 if len(coloured) else 0) / copies[0].size, 0.01)
