"""A seeded lossy link, for trying a stream before trying a radio."""

import random
from dataclasses import dataclass

from encoder_node.errors import MotecamError

LONGEST_JUNK = 60


@dataclass(frozen=True, kw_only=True)
class LossyLink:
    """Each field but `seed` and `burst` is a probability.

    `loss` is of a packet, and `burst` is the mean run of lost packets (Gilbert's model); with no
    `burst`, losses are independent. `junk` is of noise before a packet, `repeat` of a packet
    coming twice, and `delay` of it coming at some later place.
    """

    seed: int = 0
    loss: float = 0
    burst: float | None = None
    bit_errors: float = 0
    junk: float = 0
    repeat: float = 0
    delay: float = 0

    def __post_init__(self) -> None:
        if not all(
            0 <= p <= 1 for p in (self.loss, self.bit_errors, self.junk, self.repeat, self.delay)
        ):
            raise MotecamError("a link's probabilities must be from 0 to 1")
        if self.burst is not None and not (
            self.burst >= 1 and self.loss <= self.burst / (self.burst + 1)
        ):
            raise MotecamError("burst must be at least 1, and at least loss / (1 - loss)")

    def carry(self, stream: bytes) -> bytes:
        """What arrives of a `.mote` stream."""
        chance = random.Random(self.seed)
        after_loss = after_arrival = self.loss
        if self.burst is not None:
            after_loss = 1 - 1 / self.burst
            after_arrival = self.loss / (1 - self.loss) / self.burst
        frames = [frame + b"\0" for frame in stream.split(b"\0") if frame]
        arrivals = []
        lost = chance.random() < self.loss
        for place, frame in enumerate(frames):
            for _ in range(0 if lost else 1 + (chance.random() < self.repeat)):
                late = chance.uniform(1, len(frames)) if chance.random() < self.delay else 0
                noise = chance.randint(1, LONGEST_JUNK) if chance.random() < self.junk else 0
                arrivals.append((place + late, chance.randbytes(noise) + frame))
            lost = chance.random() < (after_loss if lost else after_arrival)
        received = bytearray(b"".join(frame for _, frame in sorted(arrivals)))
        if self.bit_errors:
            for bit in range(8 * len(received)):
                received[bit >> 3] ^= (chance.random() < self.bit_errors) << (bit & 7)
        return bytes(received)
