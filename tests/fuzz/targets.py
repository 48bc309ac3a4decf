"""What the fuzzer feeds. Each target takes any bytes, and may raise nothing but MotecamError."""

import tempfile
import warnings
from contextlib import suppress
from functools import cache
from itertools import islice

import numpy as np

from decoder_server.pictures.player import play_all
from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.stream.parsers import describe
from decoder_server.stream.summary import in_words, summarise
from encoder_node import MotecamError, encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.schemes import SCHEMES
from encoder_node.files.streams import split_pictures
from encoder_node.inputs.photo import ReadOptions
from encoder_node.inputs.readers import y4m
from encoder_node.wire.messages import parse_message
from encoder_node.wire.packets import Deframer, checksum, frame, parse_packet
from tests.support.pictures import colour_photo, encode_clip, moving_square, y4m_file

LARGEST = 1 << 15  # pixels; a larger picture is only slower
SEPARATOR = b"\xfe\xed"


def streams(data):
    """Packets without their checks, which are made to hold under the latest description."""
    key, stream = 0, b""
    for content in data.split(SEPARATOR):
        key = _key_in(content) or key
        stream += frame(content + (checksum(content) ^ key).to_bytes(3))
    with suppress(MotecamError), warnings.catch_warnings(action="error", category=RuntimeWarning):
        split_pictures(stream)
        pictures, _ = split_stream(stream)
        for picture in pictures:
            in_words(summarise(picture))
        small = (p for p in pictures if describe(p).width * describe(p).height <= LARGEST)
        for decoded in islice(
            play_all(small, "omp" if data[-1:] == b"o" else "linear", Bundle()), 9
        ):
            assert all(np.isfinite(plane).all() for plane in decoded.planes)
            assert decoded.pixels(as_sent=True).shape[:2] == decoded.description.plane_shape(0)


def framing(data):
    for raw in [data, *Deframer().feed(data)]:
        parse_message(raw)
        parse_packet(raw)
    with suppress(MotecamError):
        split_stream(data)


def clips(data):
    with suppress(MotecamError), tempfile.TemporaryFile() as file:
        file.write(data)
        file.seek(0)
        assert all(p.pixels.size == p.layout.size for p in y4m.read_y4m(file, ReadOptions()).photos)


@cache
def seeds():
    coded = [
        encode(colour_photo(20, 37), None, scheme, budget=budget, packet_size=60, expect_loss=loss)
        for scheme in SCHEMES
        for budget, loss in ((150, 0), (500, 0.2))
    ]
    coded += [encode(colour_photo(20, 37), budget=150, packet_size=60, effort=e) for e in (0, 1)]
    for scheme in "ordered", "rrcvs":
        frames = moving_square(4, 20, 37, colour=True)
        coded.append(b"".join(encode_clip(frames, scheme=scheme, budget=150, packet_size=80)))
    unchecked = [SEPARATOR.join(raw[:-3] for raw in Deframer().feed(s)) for s in coded]
    files = [
        y4m_file(moving_square(2, 3, 5), tags)[len(y4m.MAGIC) :] for tags in ("F25:1", "Cmono")
    ]
    return {streams: unchecked, framing: coded[:2], clips: files}


def _key_in(content):
    for kind in 0b110, 0b101:
        if content and content[0] >> 5 == kind:
            content = content[4 if content[0] & 16 else 2 :]
    return checksum(content[: content[0] & 31]) if content and content[0] >> 5 == 0b100 else None
