"""Packs a follower's notes into the payloads of feedback messages. See docs/format.md."""

from collections.abc import Iterator

import numpy as np

from decoder_server.stream.description import Description
from decoder_server.video.follower import Notes
from encoder_node.kernels.format.description import frame_id
from encoder_node.kernels.format.messages import FEEDBACK_HEAD

BLOCKS_PER_MESSAGE = 256  # more save heads, and lose more with one message
ALWAYS_ALLOWED = 256  # bytes


def pack_feedback(description: Description, notes: Notes, frame_bytes: int) -> list[bytes]:
    """Little more than the frame itself took, so that a forged sender gains nothing by it."""
    room = max(frame_bytes, ALWAYS_ALLOWED)
    payloads = []
    for payload in _payloads(description, notes):
        room -= len(payload)
        if room < 0:
            break
        payloads.append(payload)
    return payloads


def _payloads(description: Description, notes: Notes) -> Iterator[bytes]:
    if description.frame is None or not any(own.any() for ps in notes.values() for own in ps):
        return
    plane_of = description.block_order()[:, 0]
    for age, planes in notes.items():
        name = frame_id(description.frame.clip << 16, description.frame.number - age).to_bytes(3)
        ordered = np.zeros(len(plane_of) + len(plane_of) % 2, np.uint8)
        for plane, own in enumerate(planes):
            ordered[np.flatnonzero(plane_of == plane)] = own.ravel()
        for first in range(0, len(ordered), BLOCKS_PER_MESSAGE):
            chunk = ordered[first : first + BLOCKS_PER_MESSAGE]
            if chunk.any():
                pairs = (chunk[::2] << 4 | chunk[1::2]).tobytes().rstrip(b"\0")
                yield name + first.to_bytes(3) + pairs


def cut_feedback(payload: bytes, room: int) -> list[bytes]:
    """As payloads of at most `room` bytes, each with its own first block."""
    name, first, notes = (
        payload[:3],
        int.from_bytes(payload[3:FEEDBACK_HEAD]),
        payload[FEEDBACK_HEAD:],
    )
    size = room - FEEDBACK_HEAD
    parts = {
        start: notes[start : start + size].rstrip(b"\0") for start in range(0, len(notes), size)
    }
    return [name + (first + 2 * start).to_bytes(3) + part for start, part in parts.items() if part]
