"""Decodes pictures in their order, and keeps what a clip's later frames will need."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from decoder_server.methods.table import method_for
from decoder_server.pictures.reconstruction import Decoded, reconstruct_planes
from decoder_server.stream.claims import check_memory, check_substance
from decoder_server.stream.description import Description
from decoder_server.stream.labels import stretch_in, taken_in
from decoder_server.stream.parsers import Parsed, describe, parse_picture
from decoder_server.stream.received import Received
from decoder_server.stream.summary import unsent_in_words
from decoder_server.video.feedback import pack_feedback
from decoder_server.video.follower import Follower
from decoder_server.video.ordered import OrderedFollower
from decoder_server.video.rrcvs import RrcvsFollower
from encoder_node.bundle import Bundle

FOLLOWERS: dict[str, Callable[[], Follower]] = {
    "ordered-video": OrderedFollower,
    "rrcvs": RrcvsFollower,
}


class Player:
    def __init__(self) -> None:
        self.last: Description | None = None  # of a clip
        self.follower: Follower | None = None

    def frames_lost_before(self, description: Description) -> int | None:
        """Negative for a frame that comes too late, and None if it does not continue the clip."""
        frame, last = description.frame, self.last
        if not (frame and last and last.frame) or _form(description) != _form(last):
            return None
        return frame.since(last.frame) - 1 if frame.is_near(last.frame) else None

    def take(self, picture: Received, bundle: Bundle) -> Parsed:
        """Move on to this picture, without reconstructing it."""
        description = describe(picture)
        check_memory(description)
        parsed, lost = parse_picture(picture, bundle), self.frames_lost_before(description)
        if lost is None:
            check_substance(parsed)
        if description.frame:
            if lost is None:
                make = FOLLOWERS.get(description.scheme.name)
                self.follower = make() if make else None
            self.last = description
            if self.follower:
                self.follower.take(parsed, max(lost or 0, 0))
        return parsed

    def play(self, picture: Received, method: str, bundle: Bundle) -> Decoded:
        run = method_for(method, describe(picture).scheme)  # refuse before parsing
        render = partial(reconstruct_planes, run=run, bundle=bundle)
        parsed = self.take(picture, bundle)
        description, missing = parsed.description, parsed.share_missing
        unsent = missing if picture.complete or not missing else None
        damaged = not picture.complete and missing > 0
        feedback = []
        if description.frame and self.follower:
            planes, notes = self.follower.show(render)
            damaged |= self.follower.share_missing > missing
            missing = self.follower.share_missing
            feedback = pack_feedback(description, notes, picture.size)
        else:
            planes = render(parsed.planes)
        damage = _lost_in_words(missing) if damaged else unsent_in_words(unsent) if unsent else None
        labels = picture.labels()
        return Decoded(
            description,
            planes,
            damage,
            missing,
            feedback,
            unsent,
            taken_in(labels),
            stretch_in(labels),
            ~parsed.planes[0].whole,
        )


def play_all(pictures: Iterable[Received], method: str, bundle: Bundle) -> Iterator[Decoded]:
    """A lost frame is a repeat of the one before it, so that a clip keeps its time."""
    player = Player()
    shown: Decoded | None = None
    for picture in pictures:
        lost = player.frames_lost_before(describe(picture)) or 0
        if lost < 0:
            continue
        if shown and lost:
            yield from [
                replace(shown, damage="a frame was lost; the one before it is repeated")
            ] * lost
        shown = player.play(picture, method, bundle)
        yield shown


def _form(description: Description) -> tuple[object, ...]:
    coding = description.scheme.name, description.keeps_pixels
    return coding, description.original, description.scale, description.planes


def _lost_in_words(share: float) -> str:
    return f"packets are missing or damaged; {share:.1%} of the blocks were filled in"
