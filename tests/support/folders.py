"""A node's folder as release 1 left it, with any number of pictures."""

import json
import os
from datetime import UTC
from functools import cache

from PIL import Image

from decoder_server import decode
from decoder_server.service.store.names import STAMP
from encoder_node import encode
from encoder_node.wire.packets import packets_in
from tests.support.pictures import gray_photo, saved, summary_of


@cache
def _picture():
    stream = encode(gray_photo(48, 64), 1, effort=0)
    record = summary_of(stream) | {"blocks_missing": 0.0}
    return stream, saved(Image.fromarray(decode(stream, "linear"))), record


def fill_folder(root, node, count, last, apart, **fields):
    """Gives the names, oldest first. Each picture was taken as it arrived."""
    (stream, png, record), names = _picture(), []
    (root / node).mkdir(parents=True, exist_ok=True)
    for number in range(count):
        time = last - (count - 1 - number) * apart
        names.append(f"{time.astimezone(UTC).strftime(STAMP)}-{next(packets_in([stream])).key:06x}")
        own = record | {
            "name": names[-1],
            "received": time.isoformat(),
            "taken": time.isoformat(timespec="seconds"),
        }
        for suffix, content in (
            (".mote", stream),
            (".png", png),
            (".json", json.dumps(own | fields).encode()),
        ):
            (file := root / node / (names[-1] + suffix)).write_bytes(content)
            os.utime(file, (time.timestamp(),) * 2)
    return names
