"""Decodes pictures in their order, and keeps what a clip's later frames will need."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from decoder_server.methods.table import method_for
from decoder_server.pictures.reconstruction import Decoded, reconstruct_planes
from decoder_server.stream.claims import check_memory, check_substance
from decoder_server.stream.collecting.places import ClipFinder, KnownClip
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.description import ClipFrame
from decoder_server.stream.labels import stretch_in, taken_in
from decoder_server.stream.parsers import Parsed, describe, parse_picture
from decoder_server.stream.summary import unsent_in_words
from decoder_server.video.feedback import pack_feedback
from decoder_server.video.follower import Follower
from decoder_server.video.ordered import OrderedFollower
from decoder_server.video.rrcvs import RrcvsFollower
from encoder_node.coding.bundle import Bundle

FOLLOWERS: dict[str, Callable[[], Follower]] = {
    "ordered-video": OrderedFollower,
    "rrcvs": RrcvsFollower,
}


class Player:
    """Is given the frames of one clip, in their order; or else one still."""

    def __init__(self) -> None:
        self.last: ClipFrame | None = None
        self.follower: Follower | None = None

    def fingerprint(self) -> str:
        """A frame that follows equal ones is decoded alike."""
        digest = hashlib.blake2b(digest_size=8)
        for part in (self.last or (), *(self.follower.kept() if self.follower else ())):
            digest.update(np.asarray(part).tobytes())
        return digest.hexdigest()

    def take(self, picture: Received, bundle: Bundle) -> Parsed:
        """Move on to this picture, without reconstructing it."""
        description = describe(picture)
        check_memory(description)
        parsed = parse_picture(picture, bundle)
        if self.last is None:
            check_substance(parsed)
        if frame := description.frame:
            lost = frame.since(self.last) - 1 if self.last else 0
            if self.last is None and (make := FOLLOWERS.get(description.scheme.name)):
                self.follower = make()
            self.last = frame
            if self.follower:
                self.follower.take(parsed, lost, picture.complete)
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


def turns(pictures: Iterable[Received]) -> Iterator[tuple[Received, Player, int]]:
    """Each with its clip's player, and the frames lost just before it. Those are negative if its
    clip has passed it: then it is played alone, and leaves the clip as it is."""
    clips, players = ClipFinder(), dict[KnownClip, Player]()
    for picture in pictures:
        place = clips.place(picture.description) if picture.description else None
        players = {clip: players.get(clip) or Player() for clip in clips.open}
        player = players[place.clip] if place else Player()
        lost = place.frame.since(player.last) - 1 if place and player.last else 0
        yield picture, player if lost >= 0 else Player(), lost


def play_all(pictures: Iterable[Received], method: str, bundle: Bundle) -> Iterator[Decoded]:
    """A lost frame is a repeat of the one before it, so that a clip keeps its time."""
    shown: WeakKeyDictionary[Player, Decoded] = WeakKeyDictionary()
    for picture, player, lost in turns(pictures):
        if lost < 0:
            continue
        if lost:
            damage = "a frame was lost; the one before it is repeated"
            yield from [replace(shown[player], damage=damage)] * lost
        shown[player] = player.play(picture, method, bundle)
        yield shown[player]


def _lost_in_words(share: float) -> str:
    return f"packets are missing or damaged; {share:.1%} of the blocks were filled in"
