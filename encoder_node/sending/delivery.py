"""Takes a spool's pictures through the sender, until each is stored, unconfirmed or refused.

It touches no link and reads no clock: its caller sends what `next` gives, and says when.
"""

import logging
import math

from encoder_node.kernels.format.messages import MOST_ASKED
from encoder_node.kernels.link.sender import PUT_OFF, REFUSED, SENDING, STORED, TAKEN_IN
from encoder_node.link.route import Route
from encoder_node.sending.asking import FREE, HOUR, RELIABLE, SCARCE, QuestionRounds
from encoder_node.sending.sender import HostSender
from encoder_node.sending.spool import Spool
from encoder_node.wire.messages import Kind
from encoder_node.wire.packets import packets_in

MOST_HELD_BYTES = 1 << 22  # of unconfirmed pictures in memory; the rest wait on disk
FIRST_REST, LONGEST_REST = 30, 24 * HOUR  # seconds, for a picture whose packets never arrive
ALL = 1 << 30
log = logging.getLogger(__name__)


class Delivery:
    def __init__(self, route: Route, spool: Spool, now: float, patience: float | None) -> None:
        self.route = route
        self.spool = spool
        self.refused = 0
        self.confirms = route.confirm or route.is_reliable
        manner = RELIABLE if route.is_reliable else SCARCE if route.has_few_downlinks else FREE
        self._rounds = QuestionRounds(manner, now, bool(spool.unconfirmed(1)), patience)
        self._sender = HostSender(route.question_room, route.answer_room, manner.repeats)
        self._sizes: dict[int, int] = {}  # of the pictures that the sender holds
        self._fresh: int | None = None  # the one that is going for the first time
        self._gone = 0  # of its packets
        self._resting: dict[int, None] = {}
        self._rest, self._rested_at = FIRST_REST, now
        self._excuse = ""  # the server's, for putting its answer off
        self._is_told = False  # that the server is silent
        self.due = now  # at which `next` may have more, if nothing else happens

    def next(self, now: float) -> tuple[Kind, bytes] | None:
        """A packet, as CARRY, or a question. Call `note_sent` once it has gone."""
        while not (found := self._sender.packet()):
            if self._is_question_due(now):
                return Kind.WHAT, self._sender.question()
            if self.route.is_reliable and self.awaits_answer:
                return None  # the answer is on its way, or the link will prove to be down
            if not (self._begin_picture(now) or self._make_room()):
                return None
        return Kind.CARRY, found[1]

    def note_sent(self, now: float) -> None:
        """`now` is when the link is free again."""
        found = self._sender.packet()
        self._sender.note_sent()
        if not found:
            self._rounds.note_asked(now)
        elif self._sender.stage(found[0]) != SENDING:
            self._end_sending(found[0], now)
        elif found[0] == self._fresh:
            self._gone += 1
            self.spool.note_progress(self._gone)

    def hear(self, answer: bytes, now: float) -> bool:
        """Whether it was of use. Raises ConnectionError if a reliable link should try later."""
        sender = self._sender
        outcome = sender.take(answer)
        if outcome == PUT_OFF:
            self._excuse = sender.reason
            if self.route.is_reliable:
                raise ConnectionError(sender.reason)
        if outcome != TAKEN_IN:
            return False
        self._rounds.note_answered(now)
        sender.ask(0)
        if self._is_told:
            log.info(f"{self.route.address} answers again")
        self._is_told, self._excuse = False, ""
        for number in list(sender.numbers):
            self._act_on_stage(number, now)
        return True

    def note_cut(self) -> None:
        """With no answers to say what was lost, the picture that was going starts again."""
        self._rounds.note_cut()
        self._sender.ask(0)
        if not self.confirms and self._fresh is not None:
            self.spool.note_progress(0)
            self._release(self._fresh)

    def refuse_next(self, reason: str) -> None:
        """The link cannot carry the packet that `next` gave."""
        if found := self._sender.packet():
            self._refuse(found[0], f"a picture cannot be sent, and is now in {{}}: {reason}")

    @property
    def awaits_answer(self) -> bool:
        return self._rounds.questions > 0

    @property
    def is_done(self) -> bool:
        """Once `next` has given nothing: the spool is finished, and no more can be done."""
        is_settled = not self._sender.numbers or self._rounds.has_given_up()
        return self.spool.is_exhausted and is_settled

    def report(self) -> int:
        """At the end. Gives the number of pictures that should have been confirmed, and are not."""
        if count := len(self.spool.unconfirmed(ALL)):
            cure = "a later run settles them" if self.confirms else "--confirm settles them"
            log.warning(
                f"{count} picture(s) are unconfirmed, and stay in {self.spool.folder}; {cure}"
            )
        return count * self.confirms

    def _is_question_due(self, now: float) -> bool:
        rounds, sender = self._rounds, self._sender
        self.due = math.inf
        if not self.confirms or not self._hold_unconfirmed(now):
            rounds.questions = 0
            return False
        is_last = not sender.is_asking or rounds.is_overdue(now)
        if rounds.questions and now >= rounds.due and is_last:
            rounds.note_silence(now)
            sender.ask(0)
        if rounds.is_long_silent(now) and not self._is_told:
            self._tell_of_silence()
        state = now, sender.is_full, self.spool.is_exhausted or self.spool.is_blocked
        if (start := rounds.next_round(*state)) <= now:
            rounds.start_round(*state)
            sender.ask(rounds.questions)
        self.due = min(self.due, rounds.due if rounds.questions else start)
        return bool(rounds.questions) and now >= rounds.due

    def _hold_unconfirmed(self, now: float) -> bool:
        """The newest come first, since a long outage can leave more than answers will cover."""
        if self._resting:
            self.due = self._rested_at + self._rest
        if now >= self.due:
            self._rest, self.due = min(2 * self._rest, LONGEST_REST), math.inf
            self._resting.clear()
        if not self._rounds.questions and self._has_room():
            for number in self.spool.unconfirmed(MOST_ASKED + len(self._resting)):
                if not self._has_room():
                    break
                if number not in self._sizes and number not in self._resting:
                    self._hold(number, ALL)
        return bool(self._sender.numbers)

    def _has_room(self) -> bool:
        return len(self._sizes) < MOST_ASKED and sum(self._sizes.values()) < MOST_HELD_BYTES

    def _begin_picture(self, now: float) -> bool:
        if (number := self.spool.oldest()) is None:
            return False
        while len(self._sizes) > MOST_ASKED or sum(self._sizes.values()) > 2 * MOST_HELD_BYTES:
            self._release(self._sender.numbers[-1])
        self._gone = self.spool.progress_of(number)
        if self._hold(number, self._gone):
            self._fresh = number
            if self._sender.stage(number) != SENDING:
                self._end_sending(number, now)
        return True

    def _hold(self, number: int, gone: int) -> bool:
        """False if it is gone, or of no use."""
        if (stream := self.spool.read(number)) is None:
            return False
        packets = list(packets_in([stream]))
        key = next((packet.key for packet in packets if packet.description), None)
        if key is None:
            self._refuse(number, "a picture in the spool is damaged beyond use, and is now in {}")
            return False
        own = list(dict.fromkeys(packet.raw for packet in packets if packet.key == key))
        if len(own) < len({packet.raw for packet in packets}):
            log.warning(f"{self.spool.file_of(number)} is damaged; sending what is whole")
        self._sender.add(number, key, own, gone)
        self._sizes[number] = len(stream)
        return True

    def _end_sending(self, number: int, now: float) -> None:
        self._rounds.note_packets_sent(now)
        if not self.confirms:
            self._release(number)
            self.spool.forget(number)
        elif number == self._fresh:
            self._fresh = None
            self.spool.mark_sent(number)
        else:
            self._act_on_stage(number, now)

    def _act_on_stage(self, number: int, now: float) -> None:
        stage = self._sender.stage(number)
        if stage == STORED:
            self._release(number)
            self.spool.forget(number)
        elif stage == REFUSED:
            reason = self._sender.reason or "its log says why"
            self._refuse(number, f"the server refused a picture, now in {{}}: {reason}")
        elif self._sender.is_stuck(number):
            self._release(number)
            self._resting[number], self._rested_at = None, now
            times = self._rounds.manner.repeats
            log.warning(
                f"the server still lacks packets that were sent again {times} times; "
                f"{self.spool.file_of(number)} stays unconfirmed, and will be tried again"
            )

    def _make_room(self) -> bool:
        """A picture that waits for room goes before those that no answer has come for."""
        may_drop = self._rounds.is_silent or not self._sender.numbers
        number = self.spool.drop_if_blocked() if may_drop else None
        if number is not None:
            self._resting.pop(number, None)
            self._release(number)
        return number is not None

    def _refuse(self, number: int, message: str) -> None:
        self.refused += 1
        self._release(number)
        log.error(message.replace("{}", str(self.spool.keep_refused(number)), 1))

    def _release(self, number: int) -> None:
        self._fresh = None if number == self._fresh else self._fresh
        if self._sizes.pop(number, None) is not None:
            self._sender.remove(number)

    def _tell_of_silence(self) -> None:
        self._is_told = True
        cause = self._excuse or "the server does not answer"
        log.warning(
            f"{self.route.address}: {cause}; new pictures still go, and stay unconfirmed "
            f"in {self.spool.folder} until it does"
        )
