"""Writes packets without their framing, for a script that hands them to a modem."""

import re
from collections.abc import Iterable
from pathlib import Path

from encoder_node.errors import MotecamError
from encoder_node.files.kinds import SOURCE_SUFFIXES
from encoder_node.files.reading import STANDARD
from encoder_node.files.writing import write_output
from encoder_node.wire.packets import Deframer

SUFFIXES = {"hex": ".hex", "files": ".bin"}


def hex_lines(stream: bytes) -> bytes:
    return "".join(f"{packet.hex()}\n" for packet in Deframer().feed(stream)).encode()


def write_packet_files(target: str, streams: Iterable[bytes]) -> None:
    """a.bin gives a-00001.bin and so on. Those of an earlier, longer picture are removed."""
    if target == STANDARD:
        raise MotecamError("--bare files needs -o to be a folder/ or a name; for a pipe, use hex")
    path, written = Path(target), set()
    if path.suffix.lower() in SOURCE_SUFFIXES:  # its numbered files may be photos
        raise MotecamError(f"{target} is a picture's name; give -o a folder/")
    packets = (packet for stream in streams for packet in Deframer().feed(stream))
    for number, packet in enumerate(packets, 1):
        written.add(file := path.with_stem(f"{path.stem}-{number:05}"))
        write_output(file, packet)
    pattern = re.compile(rf"{re.escape(path.stem)}-[0-9]{{5,}}{re.escape(path.suffix)}")
    for file in path.parent.iterdir():
        if pattern.fullmatch(file.name) and file not in written:
            file.unlink()
