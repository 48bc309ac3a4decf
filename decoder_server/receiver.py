"""The public receiver: packets in as they come, and pictures out as they are done."""

import os
import warnings
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder_server.api import as_bytes
from decoder_server.errors import DamageWarning
from decoder_server.methods.table import AUTO, METHOD_NAMES
from decoder_server.pictures.player import Player
from decoder_server.pictures.rewinding import Rewinder
from decoder_server.stream.collecting.collector import PictureCollector
from decoder_server.stream.collecting.places import KnownClip, Place
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.labels import note_in, source_in
from decoder_server.stream.parsers import describe
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.wire.messages import Kind, pack_message
from encoder_node.wire.packets import Deframer, parse_packet

MOST_OPEN = 64  # pictures that wait for packets; then the oldest is given as it is


@dataclass(frozen=True, eq=False)
class Picture:
    """What a `Receiver` gives."""

    pixels: NDArray[np.uint8] = field(repr=False)  # height x width, or height x width x 3 (RGB)
    values: NDArray[np.floating[Any]] | None = field(repr=False)  # in the source's units, if known
    taken: datetime | None
    source: str | None
    note: str | None
    frame: int | None  # its number in a clip
    complete: bool  # every packet came, or parity restored it
    loss: float  # the share of its blocks that had to be guessed
    packets_lost: int | None  # unknown if the last one was
    feedback: list[bytes] = field(repr=False)  # bare messages, for the encoder of a clip


class Receiver:
    """Collects one node's packets, in any order. Damaged and repeated ones are ignored.

    A picture is given once it is whole. One that lost packets is given by `flush`, or in a clip
    once a later frame is whole. What comes of a frame after that is not shown, but the frames
    that are still to come build on it. One that cannot be decoded gives a DamageWarning instead.
    """

    def __init__(
        self,
        method: str = AUTO,
        *,
        model: str | os.PathLike[str] | None = None,
        as_sent: bool = False,
    ) -> None:
        if method not in METHOD_NAMES:
            raise MotecamError(
                f"there is no method {method!r}; choose from {', '.join(METHOD_NAMES)}"
            )
        self._method, self._bundle, self._as_sent = method, Bundle(model), as_sent
        self._deframer, self._collector = Deframer(), PictureCollector(self._bundle, is_live=True)
        self._players: dict[KnownClip, Rewinder] = {}

    def feed(self, data: bytes) -> list[Picture]:
        """Take the next bytes of a framed stream, as a file or a serial line has them."""
        raws = self._deframer.feed(as_bytes(data))
        return [picture for raw in raws for picture in self.add_packet(raw)]

    def add_packet(self, packet: bytes) -> list[Picture]:
        """Take one bare packet, as a radio gives it."""
        if found := parse_packet(as_bytes(packet)):
            self._collector.add(found)
        return self._give(MOST_OPEN)

    def flush(self) -> list[Picture]:
        """Give the pictures that still lack packets, as they are. A still is given again if the
        rest of it comes later."""
        return self._give(0)

    def _give(self, room: int) -> list[Picture]:
        pictures, collector = [], self._collector
        for held in collector.release(room):
            try:
                pictures += self._decode(held.picture, held.place)
            except MotecamError as error:
                warnings.warn(f"a picture was skipped: {error}", DamageWarning, stacklevel=3)
        needed = {*collector.clips.open, *(h.place.clip for h in collector.waiting if h.place)}
        self._players = {clip: own for clip, own in self._players.items() if clip in needed}
        return pictures

    def _decode(self, picture: Received, place: Place | None) -> list[Picture]:
        if picture.description is None:
            raise MotecamError("every packet that describes it was lost")
        if place:
            player = self._players.setdefault(place.clip, Rewinder(self._bundle))
            decoded = player.play(picture, place.position, self._method)
        else:
            decoded = Player().play(picture, self._method, self._bundle)
        if decoded is None:
            return []
        description, labels = describe(picture), picture.labels()
        return [
            Picture(
                pixels=decoded.pixels(self._as_sent),
                values=decoded.values(self._as_sent) if decoded.stretch else None,
                taken=decoded.taken,
                source=source_in(labels),
                note=note_in(labels),
                frame=description.frame and description.frame.number,
                complete=picture.complete,
                loss=float(decoded.share_missing),
                packets_lost=picture.lost,
                feedback=[pack_message(Kind.FEEDBACK, payload) for payload in decoded.feedback],
            )
        ]
