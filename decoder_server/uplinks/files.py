"""Reads what services' consoles export as if it were a stream: packets as lines of hex or base64,
events as JSON, or one bare packet to a file."""

import json
import logging
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from decoder_server.uplinks.table import service_of
from decoder_server.uplinks.uplink import LARGEST_PAYLOAD, BadUplink, checked, from_base64, from_hex
from encoder_node.errors import MotecamError
from encoder_node.files.kinds import kind_of
from encoder_node.files.reading import STANDARD, open_input, read_chunks
from encoder_node.files.texts import decode_text
from encoder_node.wire.messages import Kind, parse_message
from encoder_node.wire.packets import frame, packets_in

PACKET_SUFFIXES = {".sbd", ".bin", ".dat", ".raw", ".payload", ".pkt", ""}
SUFFIXES = PACKET_SUFFIXES | {".hex", ".b64", ".base64", ".txt", ".json", ".jsonl", ".ndjson"}
LARGEST_TEXT = 1 << 28
SNIFFED = 256  # bytes
WRAPPERS = "result", "data"  # in which The Things Stack's storage and its console put an event
_HEX = re.compile(r"(?:0x)?(?:[0-9A-Fa-f]{2}[ :]?)+")
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f\x7f]")
_BETWEEN_VALUES = re.compile(r"[\s,\[\]]*")
log = logging.getLogger(__name__)


def chunks_in(names: list[str]) -> Generator[bytes]:
    """Of one stream, which those files make together. A real stream passes as it comes."""
    for name in names:
        with open_input(name) as file:
            chunks = read_chunks(file)
            start = next(chunks, b"")
            if _is_text(start):
                data = b"".join(_up_to_the_limit(chain([start], chunks)))
                packets = _packets_in_text(decode_text(data), name)
                yield b"".join(map(_framed, packets)) or data
            elif _is_bare(start, name):
                yield _framed(start)
            else:
                yield from chain([start], chunks)


def is_one_packet(path: Path) -> bool:
    with suppress(OSError):
        if path.suffix.lower() != ".mote" and path.is_file():
            with path.open("rb") as file:
                data = file.read(4 * LARGEST_PAYLOAD)
            if _is_text(data):
                return len(_packets_in_text(decode_text(data), None)) == 1
            return _is_bare(data, str(path))
    return False


def _is_text(start: bytes) -> bool:
    text = decode_text(start[:SNIFFED])
    return (text.isascii() and len(text) > 8 and not _CONTROL.search(text)) or _starts_json(text)


def _starts_json(text: str) -> bool:
    return bool(re.match(r'[\s\[]*\{\s*"\w+"\s*:', text))


def _is_bare(data: bytes, name: str) -> bool:
    """A packet with no description cannot be checked, so it is whatever is no stream."""
    suffix = Path(name).suffix.lower()
    if name == STANDARD or suffix not in PACKET_SUFFIXES or not 0 < len(data) <= LARGEST_PAYLOAD:
        return False
    if any(packet.description for packet in packets_in([data])):
        return False
    kind = kind_of(data)
    return suffix == ".sbd" or not kind or len(data) <= 512


def _framed(payload: bytes) -> bytes:
    message = parse_message(payload)
    if message and message.kind not in (Kind.CARRY, Kind.OWN):
        return b""
    return frame(message.payload if message else payload)


def _up_to_the_limit(chunks: Iterator[bytes]) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        if (size := size + len(chunk)) > LARGEST_TEXT:
            raise MotecamError(f"it is a text of more than the limit of {LARGEST_TEXT} bytes")
        yield chunk


def _packets_in_text(text: str, name: str | None) -> list[bytes]:
    """With a name, it says what it leaves out."""
    packets, skipped = [], Counter[str]()
    lines = (line.strip() for line in text.splitlines())
    is_json = text.lstrip()[:1] in ("[", "{")
    for item in _values_in(text) if is_json else (t for t in lines if t and t[0] != "#"):
        try:
            packets.append(checked(_payload_of_event(item) if is_json else _payload_of(str(item))))
        except BadUplink as error:
            skipped[str(error)] += 1
    if name and packets and skipped:
        causes = "; ".join(f"{count} where {cause}" for cause, count in skipped.items())
        log.warning(f"{name}: warning: skipped {causes}")
    return packets


def _payload_of(line: str) -> bytes:
    line = line.strip("\",'")
    return from_hex(re.sub("^0x|:", "", line)) if _HEX.fullmatch(line) else from_base64(line)


def _payload_of_event(event: object) -> bytes:
    while isinstance(event, dict) and (
        inner := [event[n] for n in WRAPPERS if isinstance(event.get(n), dict)]
    ):
        event = inner[0]
    if not isinstance(event, dict):
        raise BadUplink("it is not a JSON object")
    if not (uplink := service_of(event).read(event)):
        raise BadUplink("it is another kind of event")
    return uplink.payload


def _values_in(text: str) -> Iterator[object]:
    """One after another, or in an array. None stands for a line that is not JSON."""
    decoder, place = json.JSONDecoder(), 0
    while (found := _BETWEEN_VALUES.match(text, place)) and (place := found.end()) < len(text):
        try:
            value, place = decoder.raw_decode(text, place)
        except (ValueError, RecursionError):
            value, place = None, text.find("\n", place) + 1 or len(text)
        yield value
