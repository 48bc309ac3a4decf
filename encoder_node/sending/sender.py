"""Gives the kernels' sender its memory on a host. It runs as plain Python, with no compiling."""

from array import array
from typing import Any

from encoder_node.kernels.format.messages import MOST_ASKED, MOST_SUMS
from encoder_node.kernels.link import sender as kernels
from encoder_node.kernels.link.sender import LENGTH_BYTES, PICTURE_WORDS
from encoder_node.kernels.link.sums import BASIS_WORDS


class HostSender:
    """Its pictures have the caller's numbers, and are asked about in the order that they came."""

    def __init__(self, question_room: int, answer_room: int, repeats: int) -> None:
        self.numbers: list[int] = []
        self.reason = ""  # that the latest answer gave
        self._question: Any = kernels.Question()
        self._state: Any = kernels.Sender()
        state = self._state
        state.question_room, state.answer_room = question_room, answer_room
        state.repeats, state.questions, state.answers = repeats, 0, 0
        self._hold(b"", array("i"))

    def add(self, number: int, key: int, packets: list[bytes], gone: int = 0) -> None:
        """The first `gone` packets have been sent before."""
        state, start = self._state, len(self._state.data)
        room = bytes(sum(map(len, packets)) + LENGTH_BYTES * len(packets))
        self.numbers.append(number)
        self._hold(bytes(state.data) + room, array("i", [*state.pictures, *[0] * PICTURE_WORDS]))
        picture = self._picture(number)
        kernels.start_picture(picture, start)
        picture[kernels.KEY] = key
        for raw in packets:
            place: Any = kernels.add_packet(state.data, picture, len(raw))
            place[: len(raw)] = raw
        for _ in packets[:gone]:
            kernels.note_packet_sent(state, state.count - 1)

    def remove(self, number: int) -> None:
        index, picture = self.numbers.index(number), self._picture(number)
        start, length = picture[kernels.START], picture[kernels.END]
        data, words = bytearray(self._state.data), array("i", self._state.pictures)
        del self.numbers[index], data[start : start + length]
        del words[PICTURE_WORDS * index : PICTURE_WORDS * (index + 1)]
        for later in range(index, len(self.numbers)):
            words[PICTURE_WORDS * later + kernels.START] -= length
        self._hold(data, words)

    def stage(self, number: int) -> int:
        return self._picture(number)[kernels.STAGE]

    def is_stuck(self, number: int) -> bool:
        """Its packets have gone again and again, and the server still lacks them."""
        is_sent = self.stage(number) == kernels.SENT
        return is_sent and not kernels.is_askable(self._state, self._picture(number))

    def packet(self) -> tuple[int, bytes] | None:
        """The next that waits, after its picture's number."""
        if (index := kernels.first_in(self._state, kernels.SENDING)) < 0:
            return None
        head: Any = kernels.next_packet(self._state, index)
        return self.numbers[index], bytes(head[LENGTH_BYTES:][: kernels.length_at(head, 0)])

    def ask(self, times: int) -> None:
        """From now on it asks about its unconfirmed pictures, until so many go unanswered."""
        self._state.questions = times
        kernels.ask_afresh(self._state)

    @property
    def is_asking(self) -> bool:
        return kernels.first_in(self._state, kernels.ASKING) >= 0

    @property
    def is_full(self) -> bool:
        """A question has no room for another picture."""
        kernels.plan_question(self._state, MOST_ASKED, self._question)
        return bool(self._question.is_full)

    def question(self) -> bytes:
        payload: Any = memoryview(bytearray(kernels.QUESTION_BYTES))
        return bytes(payload[: kernels.put_question(self._state, self._question, payload)])

    def note_sent(self) -> None:
        kernels.note_sent(self._state)

    def take(self, answer: bytes) -> int:
        """Gives what became of it, as `take_answer` does."""
        words = BASIS_WORDS + kernels.BUCKET_WORDS * min(len(answer), MOST_SUMS)
        given: Any = memoryview(answer), len(answer), memoryview(array("i", [0]) * words), MOST_SUMS
        outcome = kernels.take_answer(self._state, self._question, *given)
        if outcome != kernels.IGNORED:
            self.reason = answer[self._question.reason_at :][:300].decode(errors="replace")
        return outcome

    def _picture(self, number: int) -> Any:
        return kernels.picture_of(self._state, self.numbers.index(number))

    def _hold(self, data: bytes | bytearray, words: "array[int]") -> None:
        self._state.data, self._state.pictures = memoryview(bytearray(data)), memoryview(words)
        self._state.count = len(self.numbers)
