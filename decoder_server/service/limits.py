"""What the server allows. docs/server.md lists these."""

from collections import OrderedDict
from typing import TypeVar

CONNECTIONS = 1000
IDLE_SECONDS = 900
UNPROVEN_SECONDS = 20  # for a connection to show its key, where keys are required
NODES_IN_MEMORY = 1024  # beside those with a picture under way; the rest are read when they speak
STRANGERS = 256  # sources that have sent no valid picture yet; the oldest is forgotten
WAITING_BYTES = 1 << 18  # for each source, of packets whose description has not come
ALL_WAITING_BYTES = 1 << 26
WAITING_SOURCES = 4096
UNFINISHED_PER_NODE = 16
PICTURE_BYTES = 1 << 25
UNFINISHED_BYTES = 1 << 28  # over all nodes, in memory
DEFAULT_PIXELS = 1 << 24
RECENT = 256  # pictures of each node, of which a repeat is recognised
SHORT = 1024  # pictures of each node that lack packets, and may still get them
JOIN_DAYS = 7  # after a picture's latest packet
JOIN_SECONDS = JOIN_DAYS * 24 * 3600
NAMED_PICTURES = 1 << 17  # over all shared links, whose unnamed packets find their node
DECODE_ATTEMPTS = 3
CLIP_BYTES = 1 << 29  # over all nodes, of the frames that later ones build on
REPLAYED_FRAMES = 8192  # to rebuild those; twice the longest GOP
FRAMES_BEHIND = 8  # beyond this, a clip is decoded by the fastest method instead of `auto`
UNREAD_FEEDBACK_BYTES = 1 << 16  # on one connection
OPEN_QUESTIONS = 1024  # on shared links; further ones are asked again
MOVING_SECONDS = 5  # between the server's words that a node's bytes are coming in
DOWNLINKS = 10  # to one node in 24 hours, over MQTT, by default
OPEN_REQUESTS = 16  # for one node
KEPT_REQUESTS = 200
REQUEST_TRIES = 5
REQUEST_DAYS = 30
UNHANDLED_UPLINKS = 1000  # from one broker; beyond this, they wait there
UNSENT_NOTICES = 100_000  # for one address; beyond this, the oldest is dropped
EXPORTED_PICTURES = 10_000  # in one zip
VIEWERS = 256  # to whom changes are pushed
Name = TypeVar("Name")
Value = TypeVar("Value")


def keep_latest(held: OrderedDict[Name, Value], name: Name, value: Value, most: int) -> Value:
    """Beyond `most`, the one that was kept longest ago is forgotten."""
    held[name] = value
    held.move_to_end(name)
    if len(held) > most:
        held.popitem(last=False)
    return value
