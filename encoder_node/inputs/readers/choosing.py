"""Chooses the reader for a file or a pipe, by what is in it."""

import io
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import BinaryIO, TypeVar, cast

from encoder_node.errors import BadPicture, MotecamError
from encoder_node.files import kinds
from encoder_node.files.kinds import FileKind, Role
from encoder_node.inputs.photo import Film, Photo, ReadOptions
from encoder_node.inputs.readers import jpeg, y4m
from encoder_node.inputs.readers.arrays import read_array
from encoder_node.inputs.readers.pictures import NOT_A_PICTURE, read_frames
from encoder_node.inputs.readers.splitting import Feed, files_in
from encoder_node.picture.levels import Levels
from encoder_node.picture.pixels import Pixels

Item = TypeVar("Item")
MOST_LEADING = 1024  # bytes before a JPEG: a serial camera's reply, or a multipart header


def read_film(file: BinaryIO, asked: ReadOptions, is_stored: bool) -> Film:
    """Several pictures in a stored file are a clip. A pipe cannot wait to see if more will come."""
    if (start := file.read(len(y4m.MAGIC))) == y4m.MAGIC:
        return y4m.read_y4m(file, asked)
    feed = Feed(cast(io.BufferedIOBase, file), start)
    kind = _kind_of(feed, asked)
    if kind == kinds.JPEG:
        jpegs, is_clip = _look_ahead(jpeg.jpegs_in(feed, asked), is_stored)
        photos = _each(jpegs, lambda one: [jpeg.read_jpeg(one, asked, is_clip)], asked)
        return Film(photos, is_clip)
    if kind == kinds.NPY:
        return read_array(asked)
    if kind == kinds.TIFF:
        from encoder_node.inputs.readers.tiff import read_tiff

        return read_tiff(feed.take(), asked)
    if kind.role is Role.VIDEO:
        from encoder_node.inputs.readers.ffmpeg import read_video

        return read_video(kind.name, asked)
    files, is_clip = _look_ahead(files_in(feed, kind), is_stored)
    first = read_frames(next(files), asked)
    later = _each(files, lambda data: read_frames(data, asked).photos, asked, 1)
    return Film(chain(first.photos, later), is_clip or first.is_clip, first.fps)


def read_picture(data: bytes, levels: Levels | None = None) -> Pixels:
    """The first in a picture file: grey or RGB, upright, with any transparency laid on white."""
    if (kind := kinds.kind_of(data)) in (kinds.Y4M, kinds.NPY) or (
        kind and kind.role is Role.VIDEO
    ):
        raise BadPicture(f"it is {kind and kind.name}, and {NOT_A_PICTURE}")
    return next(read_film(io.BytesIO(data), ReadOptions(levels), False).photos).pixels


def _kind_of(feed: Feed, asked: ReadOptions) -> FileKind:
    feed.reach(kinds.HEAD_BYTES)
    kind = kinds.kind_of(bytes(feed.data[: kinds.HEAD_BYTES]))
    if kind and kind.role is Role.UNREADABLE:
        raise BadPicture(f"it is {kind.name}, which cannot be read; convert it to JPEG or PNG")
    if kind and kind.role is not Role.OTHER:
        return kind
    if kind is None or kind.name == "text":
        feed.reach(MOST_LEADING)
        if jpeg.START.search(feed.data, 0, MOST_LEADING):
            return kinds.JPEG
    if not feed.data:
        raise BadPicture("the file is empty")
    if not kind and asked.path and asked.path.suffix.lower() in kinds.VIDEO_SUFFIXES:
        return FileKind("a video", b"", Role.VIDEO)
    cure = f"it is {kind.name}" if kind else "for a sensor's bare frames, give --raw and --size"
    raise BadPicture(f"{NOT_A_PICTURE}; {cure}")


def _look_ahead(items: Iterator[Item], is_stored: bool) -> tuple[Iterator[Item], bool]:
    seen = list(islice(items, 2 if is_stored else 0))
    return chain(seen, items), len(seen) > 1


def _each(
    items: Iterator[Item],
    read: Callable[[Item], Iterable[Photo]],
    asked: ReadOptions,
    done: int = 0,
) -> Iterator[Photo]:
    """A damaged frame is skipped, unless there is no other."""
    damage: list[tuple[int, MotecamError]] = []
    for number, item in enumerate(items, done + 1):
        try:
            photos = iter(read(item))
            photos = chain([next(photos)], photos)
        except BadPicture as error:
            damage.append((number, error))
        else:
            done += 1
            yield from photos
        while done and damage:
            asked.warn("frame {} was skipped: {}".format(*damage.pop(0)))
    if not done:
        raise damage[0][1] if damage else BadPicture("the JPEG's header is damaged")
