"""What `--link NAME` stands for: the size of a message, its time on the air, and the pace."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

LORAWAN_OVERHEAD = 13  # bytes
MESHTASTIC_OVERHEAD = 22
IRIDIUM_SECONDS = 40  # about, for a session with one message


class Preset(NamedTuple):
    packet_size: int
    airtime: Callable[[int], float]  # seconds, for a payload of so many bytes
    duty_cycle: float

    def seconds_for(self, length: int) -> float:
        """From the start of one message to that of the next."""
        return self.airtime(length) / self.duty_cycle

    def cost_of(self, packets: Collection[bytes]) -> dict[str, Any]:
        lengths = list(map(len, packets))
        return {
            "messages": len(lengths),
            "airtime_seconds": round(sum(map(self.airtime, lengths)), 3),
            "sending_seconds": round(sum(map(self.seconds_for, lengths)), 3),
            "packets_too_large": sum(length > self.packet_size for length in lengths),
        }


def lora_airtime(factor: int, kilohertz: int, preamble: int, overhead: int, length: int) -> float:
    """Semtech's formula, with a header, a CRC and a coding rate of 4/5."""
    symbol = 2**factor / (1000 * kilohertz)
    bits_per_symbol = factor - 2 * (symbol > 0.016)
    groups = math.ceil((8 * (length + overhead) - 4 * factor + 44) / (4 * bits_per_symbol))
    return symbol * (preamble + 4.25 + 8 + 5 * groups)


PRESETS = {
    f"lorawan-sf{factor}": Preset(
        size, partial(lora_airtime, factor, 125, 8, LORAWAN_OVERHEAD), 0.01
    )
    for factor, size in {12: 51, 11: 51, 10: 51, 9: 115, 8: 222, 7: 222}.items()  # in EU868
} | {
    "iridium": Preset(340, lambda _: IRIDIUM_SECONDS, 1),
    "meshtastic": Preset(233, partial(lora_airtime, 11, 250, 16, MESHTASTIC_OVERHEAD), 0.1),
}


def cost_in_words(cost: dict[str, Any]) -> str:
    if cost["packets_too_large"]:
        return (
            f"{cost['packets_too_large']} packet(s) are too large for that link; encode with --link"
        )
    airtime, sending = (_duration(cost[f"{name}_seconds"]) for name in ("airtime", "sending"))
    return f"{cost['messages']} message(s), {airtime} of airtime, and {sending} at the link's pace"


def _duration(seconds: float) -> str:
    length, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
    return f"{seconds / length:.3g} {unit}"
