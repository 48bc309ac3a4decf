"""Tells what a file is, by its first bytes."""

import re
from enum import Enum, auto
from typing import NamedTuple

HEAD_BYTES = 64


class Role(Enum):
    PICTURE = auto()
    VIDEO = auto()  # that ffmpeg reads
    UNREADABLE = auto()  # a picture all the same
    OTHER = auto()


class FileKind(NamedTuple):
    name: str
    start: bytes  # a regular expression
    role: Role = Role.PICTURE


JPEG = FileKind("a JPEG picture", rb"\xff+\xd8\xff")
PNG = FileKind("a PNG picture", rb"\x89PNG\r\n\x1a\n")
PNM = FileKind("a PNM picture", rb"P[1-6f]\s")
BMP = FileKind("a BMP picture", rb"BM.{12}[\x0c-\x7c]\0\0\0")
WEBP = FileKind("a WebP picture", rb"RIFF....WEBP")
TIFF = FileKind("a TIFF picture", rb"II[*+]\0|MM\0[*+]")
NPY = FileKind("a NumPy array", rb"\x93NUMPY")
Y4M = FileKind("a Y4M clip", rb"YUV4MPEG2")
# The first that fits is the one.
KINDS = (
    JPEG,
    PNG,
    PNM,
    BMP,
    WEBP,
    NPY,
    Y4M,
    FileKind("a GIF picture", rb"GIF8[79]a"),
    FileKind("an AVIF picture", rb"....ftyp(avi[fs]|m[is]f1(....){1,8}avi[fs])"),
    FileKind("a HEIC picture", rb"....ftyp(he[iv][cxms]|m[is]f1)", Role.UNREADABLE),
    FileKind("a JPEG XL picture", rb"\xff\x0a|\0\0\0\x0cJXL ", Role.UNREADABLE),
    FileKind("a JPEG 2000 picture", rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ", Role.UNREADABLE),
    FileKind("a FITS picture", rb"SIMPLE  =", Role.UNREADABLE),
    FileKind(
        "a camera's raw file",
        rb"II\*\0....CR|IIR[OS]|IIU\0|FUJIFILM|....ftypcrx ",
        Role.UNREADABLE,
    ),
    TIFF,
    FileKind("an MP4 or QuickTime video", rb"....(ftyp|moov|mdat|wide)", Role.VIDEO),
    FileKind("an AVI video", rb"RIFF....AVI ", Role.VIDEO),
    FileKind("a Matroska or WebM video", rb"\x1a\x45\xdf\xa3", Role.VIDEO),
    FileKind("a video", rb"\x30\x26\xb2\x75|FLV\x01|\0\0\x01[\xba\xb3]|DKIF|DHAV", Role.VIDEO),
    FileKind("an H.264 or H.265 video", rb"\0\0\0\x01[\x09\x27\x40\x46\x47\x67]", Role.VIDEO),
    FileKind("a PDF document", rb"%PDF", Role.OTHER),
    FileKind("a compressed archive", rb"PK\x03\x04|\x1f\x8b\x08|\xfd7zXZ|7z\xbc\xaf", Role.OTHER),
    FileKind("a program", rb"\x7fELF", Role.OTHER),
    FileKind("a web page", rb"(?i:\s*<(!doctype )?html)", Role.OTHER),
    FileKind("text", rb"(\xef\xbb\xbf)?[\t\r\n -~]+\Z", Role.OTHER),
)

PICTURE_SUFFIXES = frozenset(
    [".png", ".apng", ".jpg", ".jpeg", ".jpe", ".jfif", ".mpo", ".bmp", ".tif", ".tiff", ".webp"]
) | {".pbm", ".pgm", ".ppm", ".pnm", ".pfm", ".gif", ".avif", ".heic", ".heif", ".jxl", ".npy"}
VIDEO_SUFFIXES = frozenset(
    [".y4m", ".mjpeg", ".mjpg", ".avi", ".mp4", ".m4v", ".mov", ".3gp", ".mkv", ".webm", ".wmv"]
) | {".asf", ".flv", ".mpg", ".mpeg", ".ts", ".mts", ".m2ts", ".h264", ".264", ".h265", ".dav"}
CAMERA_RAW_SUFFIXES = frozenset([".dng", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".rw2", ".raf"])
FRAME_SUFFIXES = frozenset([".raw", ".yuv", ".bin", ".gray", ".rgb", ".nv12", ".nv21", ".yuyv"])
SOURCE_SUFFIXES = PICTURE_SUFFIXES | VIDEO_SUFFIXES
MEDIA_SUFFIXES = SOURCE_SUFFIXES | CAMERA_RAW_SUFFIXES | FRAME_SUFFIXES


def kind_of(head: bytes) -> FileKind | None:
    head = bytes(head[:HEAD_BYTES])
    return next((kind for kind in KINDS if re.match(kind.start, head, re.DOTALL)), None)
