"""Restores lost packets from parity: the inverse of encoder_node.kernels.stream.parity."""

import numpy as np
from numpy.typing import NDArray

from encoder_node.kernels.format.parity import EXPONENTIALS, LOGARITHMS

_POWERS, _LOGS = np.array(EXPONENTIALS.values, np.uint8), np.array(LOGARITHMS.values)
PRODUCTS = _POWERS[(_LOGS[:, None] + _LOGS) % 255]
PRODUCTS[0] = PRODUCTS[:, 0] = 0
INVERSES = _POWERS[-_LOGS % 255]


def restore(size: int, data: dict[int, bytes], parity: dict[int, bytes]) -> dict[int, bytes]:
    """The missing members of a group of `size`, padded with zeros. Both dicts are by index."""
    missing = [index for index in range(size) if index not in data]
    if not 0 < len(missing) <= len(parity):
        return {}
    used = list(parity.items())[: len(missing)]
    length = max(map(len, [*data.values(), *parity.values()]))
    cauchy = INVERSES[np.array([255 - row for row, _ in used])[:, None] ^ np.arange(size)]
    sums = np.array([_padded(content, length) for _, content in used])
    for index, content in data.items():
        sums ^= PRODUCTS[cauchy[:, index, None], _padded(content, length)]
    # Every minor of a Cauchy matrix is invertible, so elimination needs no pivoting.
    system = np.hstack([cauchy[:, missing], sums])
    for row in range(len(missing)):
        pivot = PRODUCTS[INVERSES[system[row, row]], system[row]]
        system ^= PRODUCTS[system[:, row, None], pivot]
        system[row] = pivot
    return {index: system[row, len(missing) :].tobytes() for row, index in enumerate(missing)}


def _padded(content: bytes, length: int) -> NDArray[np.uint8]:
    return np.frombuffer(content.ljust(length, b"\0"), np.uint8)
