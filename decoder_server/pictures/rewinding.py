"""Plays a clip's frames as they come, and lets those that are still to come build on late ones."""

from contextlib import suppress
from copy import deepcopy

from decoder_server.pictures.player import Player
from decoder_server.pictures.reconstruction import Decoded
from decoder_server.stream.collecting.places import WINDOW
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.parsers import describe
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError


class Rewinder:
    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self._player = Player()
        self._end: int | None = None  # the position of the last frame shown
        # The frames from the first that may yet change, and the player as it was before them.
        self._held: dict[int, Received] = {}
        self._before = Player()
        self._start: int | None = None  # the position of that player's last frame
        self._has_changed = False

    def play(self, picture: Received, position: int, method: str) -> Decoded | None:
        """None for a frame that is too late to show."""
        if self._end is not None and position <= self._end:
            if self._held and (self._start is None or position > self._start):
                self._held[position], self._has_changed = picture, True
            return None
        if self._has_changed:
            self._player, self._has_changed = deepcopy(self._before), False
            for own in sorted(self._held):
                self._take(self._player, self._held[own])
        self._let_go()
        is_final = _is_final(picture, position, self._end)
        if not (self._held or is_final):
            self._before, self._start = deepcopy(self._player), self._end
        if self._held or not is_final:
            self._held[position] = picture
        self._end = position
        return self._player.play(picture, method, self.bundle)

    def _let_go(self) -> None:
        for position in sorted(self._held):
            is_final = _is_final(self._held[position], position, self._start)
            if len(self._held) < WINDOW and not is_final:
                return
            self._take(self._before, self._held.pop(position))
            self._start = position

    def _take(self, player: Player, picture: Received) -> None:
        with suppress(MotecamError):  # it counts as lost, as it would have in its turn
            player.take(picture, self.bundle)


def _is_final(picture: Received, position: int, previous: int | None) -> bool:
    """Whether nothing that may still come can change what it leaves."""
    return picture.complete and (previous == position - 1 or describe(picture).stands_alone)
