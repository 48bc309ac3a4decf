"""The one rule for what a frame is decoded against: the frames before it in its own clip.

`ClipFinder` says which clip that is, from the order in which the frames first came. Eight bits
name a clip, so two may have one number.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from decoder_server.stream.description import LONGEST_GAP, ClipFrame, frame_of, parse_description
from encoder_node.errors import MotecamError

OPEN_CLIPS = 4  # that may take turns; one more ends the one that has been silent longest
WINDOW = 32  # frames that may pass an earlier one, where they are shown only once


@dataclass(eq=False)
class KnownClip:
    serial: int  # in the order in which they began
    form: object
    newest: ClipFrame
    end: int = 0  # the newest frame's position
    taken: set[int] = field(default_factory=set)  # positions, as far back as a frame may be late
    due: int | None = None  # the position after the last frame that has left

    def position_of(self, frame: ClipFrame) -> int:
        return self.end + frame.since(self.newest)


class Place(NamedTuple):
    clip: KnownClip
    position: int  # unlike a frame's number, it never wraps round
    frame: ClipFrame

    @property
    def is_next(self) -> bool:
        return self.frame.number == 0 if self.clip.due is None else self.position <= self.clip.due

    def note_left(self) -> None:
        if self.clip.due is None or self.position >= self.clip.due:
            self.clip.due = self.position + 1


class ClipFinder:
    """Those of one node or stream."""

    def __init__(self) -> None:
        self.open: list[KnownClip] = []  # the one that has been silent longest is first
        self._count = 0

    def place(self, description: bytes) -> Place | None:
        """Call it once for each picture, as they come. None for a still."""
        if not (frame := frame_of(description)):
            return None
        form = _form_of(description)
        if not (clip := self._clip_for(frame, form)):
            clip, self._count = KnownClip(self._count, form, frame), self._count + 1
        self.open = [*(other for other in self.open if other is not clip), clip][-OPEN_CLIPS:]
        position = clip.position_of(frame)
        clip.taken.add(position)
        if position > clip.end:
            clip.newest, clip.end = frame, position
        if len(clip.taken) > 2 * LONGEST_GAP:
            clip.taken = {own for own in clip.taken if own >= clip.end - LONGEST_GAP}
        return Place(clip, position, frame)

    def _clip_for(self, frame: ClipFrame, form: object) -> KnownClip | None:
        """The latest that lacks it. One that is close goes first, so that a stray frame from long
        ago, which begins a clip of its own, does not take the rest with it."""

        def distance(clip: KnownClip) -> int:
            return abs(frame.since(clip.newest))

        alike = [c for c in self.open if (c.newest.clip, c.form) == (frame.clip, form)]
        alike.sort(key=lambda clip: -clip.serial)
        if frame.is_key and frame.number == 0:  # it is a new start, unless it is plainly awaited
            alike = [
                clip
                for clip in alike[:1]
                if distance(clip) <= WINDOW or clip.position_of(frame) + 1 in clip.taken
            ]
        lacking = (
            clip
            for clip in alike
            if distance(clip) <= LONGEST_GAP and clip.position_of(frame) not in clip.taken
        )
        return min(lacking, key=lambda clip: distance(clip) > WINDOW, default=None)


def _form_of(text: bytes) -> object:
    """What all of a clip's frames have in common."""
    with suppress(MotecamError):  # whoever decodes it says why
        own = parse_description(text)
        reference = (own.scale, own.planes, own.keeps_pixels) if own.scheme.take_feedback else None
        return own.scheme.name, own.original, reference
    return None
