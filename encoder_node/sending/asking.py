"""When a node asks what the server has, and how long it waits. It reads no clock of its own.

A round is one question, repeated until it is answered or the node's patience ends. Where answers
cost nothing, one follows every picture. Where downlinks are few, the node stays silent until a
question is full or a round can be afforded, and one answer then settles many pictures.
"""

import math
from typing import NamedTuple

HOUR = 3600
QUESTIONS = 10  # in a round
WAIT_GROWTH = 1.4  # after each silence; more suits a slow link sooner, and retries later
LONGEST_GROWN_WAIT = 3  # seconds; only an answer that took long makes it longer
FIRST_PAUSE = 5.0  # seconds, after a round that had no answer; it doubles with each
SAVED_ROUNDS = 8


class Manner(NamedTuple):
    shortest_wait: float  # seconds, for an answer
    few_questions: int  # in a round, if the last had no answer
    repeats: int  # of a packet that never arrives
    longest_pause: float
    long_silence: float  # seconds, after which it is reported
    round_seconds: float = 0  # for which a node must save, to afford a round


RELIABLE = Manner(math.inf, QUESTIONS, 20, 0, math.inf)
FREE = Manner(0.25, 6, 20, 600, 60)
SCARCE = Manner(1.5, 2, 6, 4 * HOUR, 24 * HOUR, round_seconds=4 * HOUR)


class QuestionRounds:
    def __init__(self, manner: Manner, now: float, is_silent: bool, longest: float | None) -> None:
        """A round lasts at most `longest` seconds."""
        self.manner = manner
        self.is_silent = is_silent  # the latest round had no answer
        self.questions = 0  # of the round that is under way
        self.due = now  # of its next question, or its end
        self._longest = math.inf if longest is None else longest
        self._wait = manner.shortest_wait
        self._began = self._asked_at = now
        self._unanswered_since: float | None = None
        self._has_news = True  # since the latest round began
        self._has_sent = False
        self._was_pressed = False  # in the latest round
        self._pause, self._paused_until = FIRST_PAUSE, now
        self._saved_since = now - SAVED_ROUNDS * manner.round_seconds

    def next_round(self, now: float, is_full: bool, is_pressed: bool) -> float:
        """When it is due. A node is pressed if it is about to stop, or has no room left."""
        if self._has_news and (is_full or is_pressed or not self.manner.round_seconds):
            return now
        if self.questions:
            return math.inf
        if is_pressed and not self._was_pressed:
            return now
        return max(self._paused_until, self._saved_since + self.manner.round_seconds)

    def start_round(self, now: float, is_full: bool, is_pressed: bool) -> None:
        manner = self.manner
        is_doubtful = self.is_silent and (self._has_sent or not is_pressed)
        self.questions = manner.few_questions if is_doubtful else QUESTIONS
        if manner.round_seconds and not is_pressed:
            earliest = now - SAVED_ROUNDS * manner.round_seconds
            self._saved_since = min(max(self._saved_since, earliest) + manner.round_seconds, now)
            if is_full and self._has_news and self._saved_since > now - manner.round_seconds:
                self.questions = 1  # the next picture's packets will fetch the answer
        self.due = self._began = now
        self._has_news, self._was_pressed = False, is_pressed

    def has_given_up(self) -> bool:
        return self._was_pressed and not (self.questions or self._has_news)

    def is_overdue(self, now: float) -> bool:
        return self.due > self._began and now - self._began >= self._longest

    def is_long_silent(self, now: float) -> bool:
        """Where downlinks are few, a round with no answer is usual, unless the node is pressed."""
        if self.is_silent and (self._was_pressed or not self.manner.round_seconds):
            return self._unanswered_since is not None
        since = self._unanswered_since
        return since is not None and now - since > self.manner.long_silence

    def note_packets_sent(self, now: float) -> None:
        self._has_news = self._has_sent = True
        if self.manner.round_seconds:  # another picture may be about to follow
            self._paused_until = max(self._paused_until, now + self.manner.shortest_wait)

    def note_asked(self, now: float) -> None:
        if self.due > self._began:
            self._wait = max(self._wait, min(WAIT_GROWTH * self._wait, LONGEST_GROWN_WAIT))
        self._asked_at, self.due = now, now + self._wait
        self._unanswered_since = self._unanswered_since or now

    def note_answered(self, now: float) -> None:
        taken = min(now - self._asked_at, self._wait)
        self._wait = max(2 * taken, self._wait / 2, self.manner.shortest_wait)
        self.questions, self.is_silent, self._has_news = 0, False, True
        self._unanswered_since, self._pause, self._paused_until = None, FIRST_PAUSE, now

    def note_silence(self, now: float) -> None:
        """The round has ended. One question alone is no sign that the way back is closed."""
        if self.questions > 1:
            self.is_silent, self._paused_until = True, now + self._pause
            self._pause = min(2 * self._pause, self.manner.longest_pause)
        self.questions = 0

    def note_cut(self) -> None:
        """The link broke, so a question that was under way must go again."""
        self.questions, self._has_news = 0, self._has_news or self.questions > 0
